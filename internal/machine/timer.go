package machine

import (
	"context"
	"fmt"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"aqmctl/internal/queue"
)

// Sleep returns after d, or sooner with the context's error.
func Sleep(ctx context.Context, d time.Duration) error {
	timer := time.NewTimer(d)
	defer timer.Stop()
	select {
	case <-timer.C:
	case <-ctx.Done():
	}
	return ctx.Err()
}

// Timer is a timerfd in Go's poller. One of Go's own timers wakes three threads, some
// of them twice, and cannot keep a millisecond; this wakes one, once. Only Close may be
// called while another method runs, and Set while Run does.
type Timer struct {
	file *os.File
	raw  syscall.RawConn
	when unix.ItimerSpec
	// These hand when to the kernel. They are made once, as a closure allocates.
	arm     func(fd uintptr)
	armOnce func(fd uintptr) (done bool)
	armed   bool
}

func NewTimer() (*Timer, error) {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("make a timer: %w", err)
	}
	t := &Timer{file: os.NewFile(uintptr(fd), "timer")}
	t.raw, _ = t.file.SyscallConn() // fails only for a nil file
	t.arm = func(fd uintptr) { _ = unix.TimerfdSettime(int(fd), unix.TFD_TIMER_ABSTIME, &t.when, nil) }
	t.armOnce = func(fd uintptr) (done bool) {
		if done, t.armed = t.armed, true; !done {
			t.arm(fd)
		}
		return done
	}
	return t, nil
}

// Set replaces the time at which the timer next fires, which may have passed. It does
// nothing once the timer is closed.
func (t *Timer) Set(at queue.Instant) {
	t.when.Value = unix.NsecToTimespec(max(int64(at), 1)) // 0 would disarm it
	_ = t.raw.Control(t.arm)
}

// Run calls f now and whenever the timer fires, until it is closed. Nothing is read:
// the poller reports edges, and Set starts the count of firings afresh.
func (t *Timer) Run(f func()) {
	_ = t.raw.Read(func(uintptr) (done bool) { f(); return false })
}

// Sleep returns after d, or with an error once the timer is closed.
func (t *Timer) Sleep(d time.Duration) error {
	t.armed, t.when.Value = false, unix.NsecToTimespec(max(int64(queue.Now().Add(d)), 1))
	return t.raw.Read(t.armOnce)
}

func (t *Timer) Close() { _ = t.file.Close() }

// SinceBoot reads a clock that nobody can set, and that goes on while the machine is suspended.
func SinceBoot() time.Duration {
	var t unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_BOOTTIME, &t) // fails only for an unknown clock
	return time.Duration(t.Nano())
}
