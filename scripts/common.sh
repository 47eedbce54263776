# shellcheck shell=bash
# What the scripts share. Sourced, not run.
set -euo pipefail

repo=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
export CGO_ENABLED=0

# sudo resets PATH, and an ordinary user's lacks sbin.
PATH=$PATH:/usr/local/go/bin:/snap/bin:/usr/sbin:/sbin
if ! command -v go >/dev/null && [[ -n ${SUDO_USER:-} ]]; then
	callers_go=$(sudo -iu "$SUDO_USER" sh -c 'command -v go' </dev/null | tail -n 1) || true
	PATH=$PATH${callers_go:+:$(dirname "$callers_go")}
fi

die() {
	echo "$(basename "$0"): $*" >&2
	exit 1
}

need_go() {
	command -v go >/dev/null || die "go is not on PATH: install it from https://go.dev/dl/"
}

as_root() {
	if ((EUID == 0)); then
		"$@"
	else
		command -v sudo >/dev/null || die "this needs root, and there is no sudo: run it as root"
		sudo "$@"
	fi
}

# build OUTPUT PACKAGE [FLAGS]. Root cannot ask git about another user's checkout, and
# the version stamp is not worth failing for.
build() {
	local stamp=auto
	[[ -O $repo ]] || stamp=false
	go build -C "$repo" -buildvcs=$stamp -o "$1" "${@:3}" "$2"
}

# The router's build leaves out cli's writer of man pages, which nothing calls. It also
# inlines nothing in code that no tick runs, which saves half a megabyte.
# shellcheck disable=SC2034
router_flags=(-tags=urfave_cli_no_docs -gcflags={aqmctl/{cli,userspace,internal/{api,settings,textfile}},github.com,text/template,regexp}/...=-l)

# build_for MACHINE has Go build for it from here on. Routers' MIPS chips have no FPU.
# All scripts come through here, so that they share Go's cache.
build_for() {
	case $1 in
	armhf | armv7) GOARCH=arm ;;
	mipsel) GOARCH=mipsle ;;
	*) GOARCH=$1 ;;
	esac
	export GOOS=linux GOARCH GOARM=7 GOMIPS=softfloat
}

# give_back PATH hands what was made under sudo to the user who called it.
give_back() {
	if ((EUID == 0)) && [[ -n ${SUDO_UID:-} ]]; then
		chown -hR "$SUDO_UID:${SUDO_GID:-}" "$1"
	fi
}

# modules prints the folder of each Go module: the product's, the examples', and that of the tests' call.
modules() {
	local file
	for file in ./go.mod examples/*/go.mod testenv/internal/webrtc/go.mod; do
		[[ ! -f $file ]] || dirname "$file"
	done
}

failed=()

# step NAME COMMAND... goes on after a failure, so that one run shows them all.
step() {
	local TIMEFORMAT='   %0R s, at %P %% of a core'
	echo "== $1"
	time "${@:2}" || failed+=("$1")
}

# verdict ends a series of steps.
verdict() {
	((${#failed[@]} == 0)) || die "failed: $(printf '%s; ' "${failed[@]}")"
	echo "passed in $SECONDS s"
}
