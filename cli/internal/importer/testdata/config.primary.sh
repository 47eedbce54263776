#!/usr/bin/env bash
# shellcheck disable=SC2034

dl_if=ifb4wan # what arrives
ul_if=wan

adjust_dl_shaper_rate=1
min_dl_shaper_rate_kbps=10000
base_dl_shaper_rate_kbps=40000
max_dl_shaper_rate_kbps=150000

min_ul_shaper_rate_kbps=2000
base_ul_shaper_rate_kbps=8000
max_ul_shaper_rate_kbps=25000

reflectors=(
"192.0.2.1" # near
"192.0.2.2" "192.0.2.3"
)
output_load_stats=1
high_load_thr=0.8
