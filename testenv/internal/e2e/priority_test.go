package e2e

import (
	"errors"
	"testing"

	"golang.org/x/sys/unix"

	"aqmctl/testenv/internal/testbed"
)

// atUsualPriority calls start in a host, and what it starts has ordinary priority. At
// the real-time priority of the tests, a Go program's threads spin waiting for
// each other, and keep the cores from the delay lines for tenths of a second.
func atUsualPriority(host *testbed.Host, start func() error) error {
	return host.Do(func() error { // on a thread of its own
		before, err := unix.SchedGetAttr(0, 0)
		if err != nil {
			return err
		}
		meek := *before
		meek.Flags |= unix.SCHED_FLAG_RESET_ON_FORK
		if err := unix.SchedSetAttr(0, &meek, 0); err != nil {
			return err
		}
		return errors.Join(start(), unix.SchedSetAttr(0, before, 0))
	})
}

func TestCommandsRunAtOrdinaryPriority(t *testing.T) {
	t.Parallel()
	l := newLab(t, testbed.Config{})
	wantShown(t, l.run("chrt --pid 0"), "SCHED_OTHER")
}
