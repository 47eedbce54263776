# shellcheck shell=bash
# Makes a node of the new namespaces that scripts/cluster gives. Sourced by its
# first process, whose arguments are a scratch folder and the unpacked packages.
# shellcheck source=scripts/common.sh
. "$(dirname "${BASH_SOURCE[0]}")/../common.sh"
(($$ == 1)) || die "run scripts/cluster"
work=$1 address=192.0.2.1
cd "$work"

# Process 1 gets only the signals that it has asked for.
trap 'exit 130' INT TERM
trap '(($? == 0)) || tail -n 15 "$work"/*.log >&2' EXIT

mkdir {usr,etc}{,-work}
mount -t overlay usr -o "lowerdir=$2/usr:/usr,upperdir=$work/usr,workdir=$work/usr-work" /usr
mount -t overlay etc -o "lowerdir=/etc,upperdir=$work/etc,workdir=$work/etc-work" /etc
for dir in /run /var/lib /var/log /var/spool /opt; do
	mkdir -p "root$dir"
	mount --bind "root$dir" "$dir"
done

# Of the kernel's settings, only the network namespace's own may be written.
mount --bind /proc/sys/net /proc/sys/net
mount --rbind /proc/sys /proc/sys
mount -o remount,bind,ro /proc/sys

hostname node
printf '127.0.0.1 localhost\n%s node\n' $address >/etc/hosts
ip link set lo up
ip link add eth0 up type bridge
ip address add $address/24 dev eth0
ip route add default dev eth0

# start COMMAND... leaves a daemon running, with a log that a failure shows.
start() { { "$@" || echo "$1" >>"$work/ended"; } >"$work/$1.log" 2>&1 & }

# await COMMAND... tries for up to three minutes.
await() {
	local end=$((SECONDS + 180))
	until "$@" >"$work/await.log" 2>&1; do
		[[ ! -e $work/ended ]] || die "ended: $(xargs <"$work/ended")"
		((SECONDS < end)) || die "gave up on: $*"
		sleep 1
	done
}

# runs_in FOLDER says what was run, and the rows of its report in their order.
runs_in() {
	jq -c 'select(any(.health.warnings[]?; startswith("the testbed fell behind")) | not) | [.scenario.name, .variant, .sweep, .seed, .link]' "$1"/*/run.json | sort
	aqmctl bench report "$1" >/dev/null
	# The columns up to "runs" say what a row is. Figures follow.
	awk -F , 'NR == 1 { while ($(++last) != "runs") ; } { NF = last; print }' "$1/summary.csv"
}

# same_as_whole FOLDER ARGUMENTS... makes a sweep in one go, and compares the shards' runs with it.
same_as_whole() {
	aqmctl bench run "${@:2}" --parallel 4 --out "$work/whole" >"$work/whole.log" 2>&1
	runs_in "$work/whole" >"$work/whole.runs"
	runs_in "$1" | diff "$work/whole.runs" - || die "the shards and the whole sweep differ"
	jq -rs '"\(length) runs from \(map(.shard.index) | unique | length) shards: the same runs and rows as the whole sweep"' "$1"/*/run.json
}
