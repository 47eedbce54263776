package loader

import (
	"errors"
	"fmt"
	"sync"

	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"

	"aqmctl/internal/namespace"
)

// Kernel is the traffic control of one network namespace. Its methods may be
// called from any goroutine.
type Kernel struct {
	conn *conn
	// beforeStep may fail a step in the kernel's place. It is nil outside tests.
	beforeStep func(what string) error

	mu sync.RWMutex
	ns netns.NsHandle // not open for the process's own namespace
}

// Open connects to a namespace, or to the current one given netns.None(). The
// caller may close ns afterwards.
func Open(ns netns.NsHandle) (*Kernel, error) {
	k := &Kernel{ns: netns.None(), beforeStep: injectedFault}
	if ns.IsOpen() {
		fd, err := unix.FcntlInt(uintptr(ns), unix.F_DUPFD_CLOEXEC, 0)
		if err != nil {
			return nil, fmt.Errorf("open the network namespace: %w", err)
		}
		k.ns = netns.NsHandle(fd)
	}
	err := k.inside(func() (err error) {
		k.conn, err = dial(unix.NETLINK_ROUTE)
		return err
	})
	if err != nil {
		_ = k.ns.Close()
		return nil, err
	}
	return k, nil
}

// Close frees the Kernel's descriptors. What was attached stays.
func (k *Kernel) Close() error {
	k.mu.Lock()
	defer k.mu.Unlock()
	err := k.conn.close()
	if k.ns.IsOpen() {
		err = errors.Join(err, k.ns.Close())
	}
	return err
}

// inside calls f on a thread in the Kernel's namespace.
func (k *Kernel) inside(f func() error) error {
	k.mu.RLock()
	defer k.mu.RUnlock()
	return namespace.Do(k.ns, f)
}

// step is one change to the kernel.
type step struct {
	what   string // for errors: "add the htb"
	module string // what the kernel lacks if it does not know the kind
	request
}

// apply takes steps in order, up to the first that fails. Every change that
// this package makes over netlink passes through here.
func (k *Kernel) apply(steps ...step) error {
	for _, s := range steps {
		if k.beforeStep != nil {
			if err := k.beforeStep(s.what); err != nil {
				return explain(err, s.what, "")
			}
		}
		if _, err := k.conn.do(s.request); err != nil {
			return explain(err, s.what, s.module)
		}
	}
	return nil
}

// remove takes a step that deletes something, which may be gone already.
func (k *Kernel) remove(s step) error {
	if err := k.apply(s); !absent(err) {
		return err
	}
	return nil
}
