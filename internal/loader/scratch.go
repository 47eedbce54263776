package loader

import (
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// OpenScratch connects to a new, empty network namespace, in which things can
// be tried without harm. It has no name, and ends with Close or the process.
func OpenScratch() (*Kernel, error) {
	ns := netns.None()
	err := visit(func() error { return unix.Unshare(unix.CLONE_NEWNET) }, func() (err error) {
		ns, err = netns.Get()
		return err
	})
	if err != nil {
		return nil, err
	}
	defer ns.Close()
	k, err := Open(ns)
	if err == nil {
		k.beforeStep = nil // these steps change nothing that lasts
	}
	return k, err
}
