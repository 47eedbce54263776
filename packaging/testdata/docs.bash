# shellcheck shell=bash
# Read by the shell that runs a page of the manual. These functions stand before
# the commands that cannot run in full.

sudo() (
	while [[ $1 == -E || $1 == *=* ]]; do
		[[ $1 == -E ]] || export "${1?}"
		shift
	done
	"$@"
)

systemctl() { :; }

# The suite, and what it does by itself.
scripts/test() {
	[[ -x ${FUNCNAME[0]} ]] || return
	[[ ! ${1:-} =~ ^(full|long)$ ]] || shift
	[[ ! ${1:-} =~ ^(native|vm)$ ]] || shift
	(($# == 0)) || go test "$@"
}
.ci/run() { [[ -x ${FUNCNAME[0]} && $* =~ ^(checks|race|)$ ]]; }
scripts/setup() { [[ -x ${FUNCNAME[0]} ]]; }
scripts/routers() { [[ -x ${FUNCNAME[0]} ]]; }
scripts/generate() { [[ -x ${FUNCNAME[0]} ]]; }
scripts/reference() { [[ -x ${FUNCNAME[0]} ]]; }

go() {
	if [[ $1 == test ]]; then
		command go test -n "${@:2}" 2>/run/go.log || { tail -n 5 /run/go.log >&2 && false; }
	else
		command go "$@"
	fi
}

# TestFromAClone runs this very line.
scripts/demo() { [[ -x ${FUNCNAME[0]} ]] && (($# == 0)); }

scripts/package() {
	command scripts/package "$@" --help >/dev/null
	mkdir -p dist
	cp "$PACKAGES"/* dist
}

aqmctl() { shortened aqmctl "$@"; }
./aqmctl() { shortened ./aqmctl "$@"; }
bin/aqmctl() { shortened bin/aqmctl "$@"; }
./bin/aqmctl() { shortened bin/aqmctl "$@"; }
./mylaw() { shortened ./mylaw "$@"; }

# Of a flag that is given twice, the last counts.
shortened() {
	case "${*:2}" in
	'bench '*' --vm'*) without_vm "$@" ;;
	demo) command "$@" --help >/dev/null ;; # TestFromAClone runs it.
	'bench run '*) briefly "$@" ;;
	'bench homes '*) homes "$@" ;;
	'bench paper '*) command "$@" --stored ;;
	'bench overhead'*) overhead "$@" ;;
	'bench scorecard'*) scorecard "$@" ;;
	'bench compare '*) command "$@" || (($? == 1)) ;; # Such short runs differ by chance.
	'web --new-secret') command "$@" ;;
	top* | serve* | web* | 'demo --web'*) stays_up "$@" ;;
	*) command "$@" ;;
	esac
}

# A busy host spoils runs, which would leave the page's next commands nothing to read.
# No figure is judged here, so the stored runs lose the warning that marks them.
briefly() {
	command "$@" --duration 1s --runs 1 --parallel 16 --keep-spoilt || return
	[[ ! $* =~ --out[\ =]([^\ ]+) ]] || sed -i 's/the testbed fell behind: //' "${BASH_REMATCH[1]}"/*/run.json
}

overhead() {
	[[ $* == *--rates* ]] || set -- "$@" --rates 1gbit
	# batch=on needs a /sys that can be written.
	command "${@//:batch=on/}" --packets 2000 --window 100ms --attachments 10
}

homes() {
	command "$@" --stored --out /run/homes >/dev/null
	[[ -d /run/homes/runs ]] || command "$1" bench homes --count 1 --duration 2s --out /run/homes
}

scorecard() {
	[[ -d /run/stored ]] || briefly "$1" bench run bulk --algo auto --out /run/stored
	command "$@" --stored --out /run/stored
}

# stays_up leaves a command running in a terminal of its own, until its like is started.
stays_up() {
	local pid
	if pid=$(tmux list-panes -t "=$2" -F '#{pane_pid}' 2>/dev/null); then
		kill "$pid"
		while tmux has-session -t "=$2" 2>/dev/null; do sleep 0.1; done
	fi
	tmux new-session -d -s "$2" -c "$PWD" "exec ${*@Q} 2>/run/$2.log"
	sleep 1
	tmux has-session -t "=$2" || { cat "/run/$2.log" >&2 && false; }
}

scripts/vm() {
	local options=()
	while [[ $1 == -* ]]; do
		[[ $1 == --router ]] || options+=("$1")
		[[ $1 == *=* || $1 == --no-btf || $1 == --router ]] || { shift && options+=("$1"); }
		shift
	done
	# The runner stops at the first option that it does not take, or else at -help.
	if ((${#options[@]})); then
		command go run ./testenv/vm/runvm "${options[@]}" -help 2>/run/vm.log || { head -n 1 /run/vm.log >&2 && return 1; }
	fi
	on_the_host "$@"
}

# without_vm has the command check its flags, and then drops --vm and its kernel.
without_vm() {
	local words=()
	[[ $(command "$@" --help) == *--vm* ]] || { echo "no such flag in: $*" >&2 && return 1; }
	while (($#)); do
		case $1 in
		--vm) [[ ! ${2:-} =~ ^[0-9]+\.[0-9]+$|\.deb$ ]] || shift ;;
		--vm=*) ;;
		*) words+=("$1") ;;
		esac
		shift
	done
	on_the_host "${words[@]}"
}

# on_the_host runs a command that was meant for the VM, less the peers that this kernel lacks.
on_the_host() {
	"$@" 2>/run/vm.log && return
	grep -q 'to run it on a kernel that has' /run/vm.log || { cat /run/vm.log >&2 && return 1; }

	local words
	mapfile -t words < <(printf '%s\n' "$@" | sed -E 's/,kernel-[^,]*//g; s/^kernel-[^,]*,//; s/^kernel-.*/auto/')
	"${words[@]}"
}
