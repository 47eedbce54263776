#!/bin/sh
# shellcheck disable=SC2086 # LINE is two words
WAN=eth0
LINE="docsis nat"
tc qdisc del dev $WAN root 2>/dev/null
tc qdisc replace dev $WAN root cake bandwidth 18Mbit $LINE diffserv4 dual-srchost
ip link add ifb0 type ifb && ip link set ifb0 up
tc qdisc add dev ifb0 root cake bandwidth 190mbit ${LINE} \
	besteffort dual-dsthost ingress wash || exit 1
tc qdisc add dev $WAN handle ffff: ingress
tc filter add dev $WAN parent ffff: matchall action mirred egress redirect dev ifb0
