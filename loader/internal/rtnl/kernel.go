// Package rtnl is the netlink transport: attributes, the qdiscs, classes and filters
// that they describe, and the steps by which those are changed.
package rtnl

import (
	"errors"
	"fmt"
	"sync"

	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"

	"aqmctl/internal/machine"
)

// Kernel is the traffic control of one network namespace. Its methods may be
// called from any goroutine.
type Kernel struct {
	Socket *Socket
	// BeforeStep may fail a step in the kernel's place. It is nil outside tests.
	BeforeStep func(what string) error

	mu sync.RWMutex
	ns netns.NsHandle // not open for the process's own namespace
}

// Open connects to a namespace, or to the current one given netns.None(). The
// caller may close ns afterwards.
func Open(ns netns.NsHandle) (*Kernel, error) {
	k := &Kernel{ns: netns.None(), BeforeStep: injectedFault}
	if ns.IsOpen() {
		fd, err := unix.FcntlInt(uintptr(ns), unix.F_DUPFD_CLOEXEC, 0)
		if err != nil {
			return nil, fmt.Errorf("open the network namespace: %w", err)
		}
		k.ns = netns.NsHandle(fd)
	}
	err := k.Inside(func() (err error) {
		k.Socket, err = Dial(unix.NETLINK_ROUTE)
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
	err := k.Socket.Close()
	if k.ns.IsOpen() {
		err = errors.Join(err, k.ns.Close())
	}
	return err
}

// Inside calls f on a thread in the Kernel's namespace.
func (k *Kernel) Inside(f func() error) error {
	k.mu.RLock()
	defer k.mu.RUnlock()
	return machine.InNamespace(k.ns, f)
}

// Step is one change to the kernel.
type Step struct {
	What   string // for errors: "add the htb"
	Module string // what the kernel lacks if it does not know the kind
	Request
}

// Apply takes steps in order, up to the first that fails.
func (k *Kernel) Apply(steps ...Step) error {
	for _, s := range steps {
		if err := k.Take(s.What, s.Module, func() error { _, err := k.Socket.Do(s.Request); return err }); err != nil {
			return err
		}
	}
	return nil
}

// Take takes one step. Every change that the loader makes to a device passes through here.
func (k *Kernel) Take(what, module string, step func() error) error {
	if k.BeforeStep != nil {
		if err := k.BeforeStep(what); err != nil {
			return Explain(err, what, "")
		}
	}
	return Explain(step(), what, module)
}

// Remove takes a step that deletes something, which may be gone already.
func (k *Kernel) Remove(s Step) error {
	if err := k.Apply(s); !Absent(err) {
		return err
	}
	return nil
}
