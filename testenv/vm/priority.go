package vm

import (
	"os/exec"

	"golang.org/x/sys/unix"
)

// startOrdinary keeps a program from inheriting a real-time policy. QEMU never
// sleeps in virtual time, so with one it would take a core from all else. The
// caller must be locked to its thread, whose later children are ordinary too.
func startOrdinary(cmd *exec.Cmd) error {
	own, err := unix.SchedGetAttr(0, 0)
	if err == nil && (own.Policy == unix.SCHED_RR || own.Policy == unix.SCHED_FIFO) {
		own.Flags |= unix.SCHED_FLAG_RESET_ON_FORK
		err = unix.SchedSetAttr(0, own, 0)
	}
	if err != nil {
		return err
	}
	return cmd.Start()
}
