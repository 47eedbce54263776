package machine

import (
	"errors"
	"fmt"
	"os"
	"runtime"

	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// InNamespace calls f on a thread inside a namespace, or given netns.None() where it is.
// Sockets that f opens and processes that it starts stay there; goroutines do not.
func InNamespace(ns netns.NsHandle, f func() error) error {
	if !ns.IsOpen() {
		return f()
	}
	return visit("enter", func() error { return netns.Set(ns) }, f)
}

// NewNamespace makes an empty namespace with no name. Only descriptors hold it, so the
// kernel removes it and its devices however this process ends.
func NewNamespace() (netns.NsHandle, error) {
	ns := netns.None()
	err := visit("make", func() error { return unix.Unshare(unix.CLONE_NEWNET) }, func() (err error) {
		ns, err = netns.Get()
		return err
	})
	return ns, err
}

// visit calls f on a thread that move has taken to another namespace.
func visit(verb string, move, f func() error) error {
	if lacksNamespaces() {
		return fmt.Errorf("%s a network namespace: %w", verb, errNoNamespaces)
	}
	err := errors.New("the work in a network namespace was cut short")
	done := make(chan struct{})
	go func() {
		defer close(done)
		runtime.LockOSThread()
		home, lost := netns.Get()
		if lost != nil {
			runtime.UnlockOSThread()
			err = fmt.Errorf("find the current network namespace: %w", lost)
			return
		}
		defer home.Close()
		switch refusal := move(); {
		case errors.Is(refusal, unix.EPERM):
			err = fmt.Errorf("%s a network namespace: %w: it takes CAP_SYS_ADMIN (run as root, or with sudo)", verb, os.ErrPermission)
		case refusal != nil:
			err = fmt.Errorf("%s a network namespace: %w", verb, refusal)
		default:
			err = f()
		}
		// A thread that cannot go home stays locked, and ends with the goroutine.
		if netns.Set(home) == nil {
			runtime.UnlockOSThread()
		}
	}()
	<-done
	return err
}
