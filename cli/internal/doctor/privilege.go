package doctor

import (
	"strings"

	"golang.org/x/sys/unix"
)

const runAsRoot = "run aqmctl doctor as root, or with sudo"

// privilege reports whether the process may load programs and change qdiscs.
func (e *checker) privilege() bool {
	var sets [2]unix.CapUserData
	if err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0]); err != nil {
		e.add("privilege", Unknown, "", "cannot read this process's capabilities: %v", err)
		return true
	}
	has := func(capability int) bool { return sets[capability/32].Effective&(1<<(capability%32)) != 0 }
	var missing []string
	if !has(unix.CAP_NET_ADMIN) {
		missing = append(missing, "CAP_NET_ADMIN")
	}
	if !has(unix.CAP_SYS_ADMIN) { // which covers the next two
		if !has(unix.CAP_BPF) {
			missing = append(missing, "CAP_BPF")
		}
		if !has(unix.CAP_PERFMON) {
			missing = append(missing, "CAP_PERFMON")
		}
	}
	if len(missing) > 0 {
		e.add("privilege", Blocker, "run aqmctl as root, or with sudo; in a container, add those capabilities",
			"this process lacks %s", strings.Join(missing, ", "))
		return false
	}
	e.ok("privilege", "may change qdiscs and load BPF programs")
	return true
}
