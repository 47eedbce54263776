# shellcheck shell=sh disable=SC2034
# scripts/package puts this at the head of each maintainer script.
set -e

unit=aqmctl.service

# live fails in an image or a chroot, where the interfaces and processes in
# sight belong to another system.
live() {
	[ -z "${DPKG_ROOT:-}" ] && ! ischroot
}

systemd_runs() {
	live && [ -d /run/systemd/system ]
}

# signal_daemons SIGNAL reaches every daemon that runs this package's binary or
# one that it replaced: systemd's, and those that attach or a person started.
# A container's has the same path, but another root.
signal_daemons() {
	find /proc -mindepth 2 -maxdepth 2 -name exe \
		\( -lname /usr/bin/aqmctl -o -lname '/usr/bin/aqmctl (deleted)' \) -printf '%h\n' 2>/dev/null |
		while read -r process; do
			if [ "$(stat -Lc %d:%i "$process/root" 2>/dev/null)" = "$(stat -c %d:%i /)" ] &&
				grep -qszx serve "$process/cmdline"; then
				kill -s "$1" "${process#/proc/}" || true
			fi
		done
}
