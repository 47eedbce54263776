package vm

import (
	"os/exec"
	"runtime"
	"testing"

	"golang.org/x/sys/unix"

	"aqmctl/internal/testkit"
)

func TestQEMUInheritsNoRealTimePolicy(t *testing.T) {
	runtime.LockOSThread() // For good: the thread ends with the test.
	if err := unix.SchedSetAttr(0, &unix.SchedAttr{Policy: unix.SCHED_RR, Priority: 1}, 0); err != nil {
		testkit.Skip(t, "cannot take a real-time policy: %v", err)
	}
	cmd := exec.Command("sleep", "60")
	if err := startOrdinary(cmd); err != nil {
		t.Fatal(err)
	}
	defer func() { _, _ = cmd.Process.Kill(), cmd.Wait() }()
	if child, err := unix.SchedGetAttr(cmd.Process.Pid, 0); err != nil || child.Policy != unix.SCHED_NORMAL {
		t.Errorf("the child has %+v: %v", child, err)
	}
}
