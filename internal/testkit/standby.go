package testkit

import (
	"bytes"
	"fmt"
	"os"
	"slices"
	"syscall"
)

// IsStandby reports whether a process is the shell that waits to take the place of a
// daemon that a command started.
func IsStandby(pid int) bool {
	line, _ := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", pid))
	return bytes.HasPrefix(line, []byte("/bin/sh\x00-c\x00")) && bytes.Contains(line, []byte("--autostarted"))
}

// WithoutStandbys returns the other processes.
func WithoutStandbys(pids []int) []int { return slices.DeleteFunc(slices.Clone(pids), IsStandby) }

// KillForGood kills processes, the standbys first, so that no daemon comes back.
func KillForGood(pids []int) {
	others := WithoutStandbys(pids)
	standbys := slices.DeleteFunc(slices.Clone(pids), func(pid int) bool { return slices.Contains(others, pid) })
	for _, pid := range append(standbys, others...) {
		_ = syscall.Kill(pid, syscall.SIGKILL) // it may have ended by itself
	}
}
