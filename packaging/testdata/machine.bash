#!/bin/bash
# machine.bash ROOT CLONE CHECKOUT CGROUP SHARED...
#
# Is process 1 of a throw-away copy of this machine, in new mount, process, UTS
# and IPC namespaces. Writes go to memory, except in the SHARED folders. With a
# CGROUP it becomes systemd. Prints its process id, as seen from outside, when ready.
set -euo pipefail
((BASHPID == 1))
root=$1/root clone=$2 checkout=$3 cgroup=$4
read -r outer_pid _ </proc/self/stat
[[ -z $cgroup ]] || echo 0 >"$cgroup/cgroup.procs"

mount -t tmpfs machine "$1"
mkdir "$1"/{root,upper,work,clone-upper,clone-work}
mount -t overlay machine -o "lowerdir=/,upperdir=$1/upper,workdir=$1/work" "$root"

blank() {
	local dir
	for dir; do
		mkdir -p "$root$dir"
		mount -t tmpfs -o mode=755 blank "$root$dir"
	done
}

# With no packages on record, dpkg is quick and fires no trigger.
blank /run /dev /var/lib/dpkg /var/lib/systemd /etc/dpkg/dpkg.cfg.d /etc/systemd/system
mkdir "$root"/var/lib/dpkg/{info,updates} "$root"/dev/{net,pts,shm}
touch "$root/var/lib/dpkg/status"
cp -a /dev/{null,zero,full,random,urandom,tty} "$root/dev"
cp -a /dev/net/tun "$root/dev/net"
mount -t devpts -o newinstance,ptmxmode=666 devpts "$root/dev/pts"
ln -s pts/ptmx "$root/dev/ptmx"
ln -s /proc/self/fd "$root/dev/fd"
ln -s fd/0 "$root/dev/stdin"
ln -s fd/1 "$root/dev/stdout"
ln -s fd/2 "$root/dev/stderr"

# Of the kernel's settings, only the network namespace's own may be written.
mount -t sysfs -o ro sysfs "$root/sys"
mount -t proc proc "$root/proc"
mount --bind "$root/proc/sys/net" "$root/proc/sys/net"
mount --rbind "$root/proc/sys" "$root/proc/sys"
mount -o remount,bind,ro "$root/proc/sys"

# The clone covers the checkout. So nothing can lean on that, and Go's build
# cache, whose keys hold the path, still serves.
mkdir -p "$root$checkout"
mount -t overlay clone -o "lowerdir=$clone,upperdir=$1/clone-upper,workdir=$1/clone-work" "$root$checkout"
for dir in "${@:5}"; do
	mkdir -p "$root$dir"
	mount --bind "$dir" "$root$dir"
done
if [[ -n $cgroup ]]; then
	blank /usr/lib/systemd/system /usr/lib/systemd/system-generators
fi

cd "$root"
mkdir .old
pivot_root . .old
umount -l /.old
rm -rf /etc/aqmctl /usr/{,local/}bin/aqmctl /usr/sbin/policy-rc.d

echo "$outer_pid"
if [[ -z $cgroup ]]; then
	read -r _ || exit 0 # Reaps orphans until the test closes the pipe.
fi

# Empty targets, so that nothing starts but what a test installs.
for target in sysinit basic multi-user; do
	printf '[Unit]\nAllowIsolate=yes\n' >"/usr/lib/systemd/system/$target.target"
done
mkdir /etc/systemd/system/service.d
printf '[Service]\nStandardOutput=append:/run/services.log\n' >/etc/systemd/system/service.d/log.conf
exec unshare --cgroup setpriv --bounding-set=-sys_time,-sys_module,-sys_boot,-syslog sh -c '
	mount -t cgroup2 cgroup2 /sys/fs/cgroup &&
	exec env -i container=test /usr/lib/systemd/systemd --unit=multi-user.target --log-target=null'
