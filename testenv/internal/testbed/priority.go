package testbed

import (
	"os"
	"strconv"

	"golang.org/x/sys/unix"
)

// RaisePriority puts this process ahead of the machine's other work, where
// that is permitted, so that its noise stays out of the measurements.
func RaisePriority() {
	const nice = -15
	// Linux keeps a priority for each thread; new ones inherit it.
	threads, _ := os.ReadDir("/proc/self/task")
	for _, thread := range threads {
		if id, err := strconv.Atoi(thread.Name()); err == nil {
			_ = unix.Setpriority(unix.PRIO_PROCESS, id, nice)
		}
	}
}
