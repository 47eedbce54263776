package testbed

import (
	"fmt"
	"os"
	"strings"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"

	"aqmctl/internal/machine"
	"aqmctl/testenv/qdisc"
)

// A Host is a network namespace that cannot outlive this process.
type Host struct {
	product product
	ns      netns.NsHandle
	link    *netlink.Handle
	tcp     TCP
	// access is the device that has the access links, once there is one.
	access *qdisc.Device
}

// NewHost makes an empty host, to be closed by the caller.
func NewHost() (*Host, error) {
	ns, err := machine.NewNamespace()
	if err != nil {
		return nil, err
	}
	h := &Host{ns: ns}
	err = h.Do(func() (err error) {
		h.link, err = netlink.NewHandle(unix.NETLINK_ROUTE)
		return err
	})
	if err != nil {
		h.Close()
		return nil, err
	}
	return h, nil
}

// Namespace returns the host's descriptor, which stays the host's to close.
func (h *Host) Namespace() netns.NsHandle { return h.ns }

// Path names the namespace for other processes, as long as this one lives.
func (h *Host) Path() string { return fmt.Sprintf("/proc/%d/fd/%d", os.Getpid(), int(h.ns)) }

// Do runs f inside the host, as machine.InNamespace does.
func (h *Host) Do(f func() error) error { return machine.InNamespace(h.ns, f) }

// Socket opens a non-blocking socket in the host.
func (h *Host) Socket(family, kind, protocol int) (fd int, err error) {
	err = h.Do(func() (err error) {
		fd, err = unix.Socket(family, kind|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, protocol)
		return os.NewSyscallError("socket", err)
	})
	return fd, err
}

// sysctl applies settings of the form "ipv4/ip_forward=1". One that starts
// with "-" may be missing from the kernel.
func (h *Host) sysctl(settings ...string) error {
	return h.Do(func() error {
		for _, s := range settings {
			s, optional := strings.CutPrefix(s, "-")
			name, value, _ := strings.Cut(s, "=")
			err := os.WriteFile("/proc/sys/net/"+name, []byte(value), 0)
			if err != nil && !optional {
				return fmt.Errorf("set up the testbed: %w", err)
			}
		}
		return nil
	})
}

// Close lets go of a host that NewHost returned. It may be repeated.
func (h *Host) Close() {
	if h.link != nil {
		h.link.Close()
	}
	if h.ns.IsOpen() {
		_ = h.ns.Close()
	}
}
