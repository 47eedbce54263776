// Package machine is what aqmctl uses of the machine besides its queues: network
// namespaces, the run folder with its socket and locks, the state folder, clocks and
// timers, and what it shares with other tools: htb's batch switch, the devices of
// sqm-scripts, and OpenWrt's networks.
package machine

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

const (
	// namesDir is where ip netns keeps its names.
	namesDir     = "/run/netns"
	ownNamespace = "/proc/thread-self/ns/net"
	// onlyInode stands for the one network of a kernel that has no namespaces.
	onlyInode = 1
)

var errNoNamespaces = errors.New("this kernel has no network namespaces (CONFIG_NET_NS)")

// lacksNamespaces tells such a kernel from a /proc that is not mounted.
func lacksNamespaces() bool { return !exists(ownNamespace) && exists(filepath.Dir(ownNamespace)) }

// Namespace is an open network namespace.
type Namespace struct {
	// Handle is netns.None() for the process's own, which needs no privilege
	// to enter.
	Handle netns.NsHandle
	// Inode names the namespace while it lives, and is then used again.
	Inode uint64

	stillUsed func() bool // checks the user that was last found
}

// OpenNamespace opens a namespace by name or path, or given "" the process's own.
func OpenNamespace(name string) (*Namespace, error) {
	var own unix.Stat_t
	if err := unix.Stat(ownNamespace, &own); err != nil && lacksNamespaces() {
		if name != "" {
			return nil, fmt.Errorf("%w, so leave out --netns", errNoNamespaces)
		}
		return &Namespace{Handle: netns.None(), Inode: onlyInode}, nil
	} else if err != nil {
		return nil, fmt.Errorf("find the network namespace: %w; is /proc mounted?", err)
	}
	if name == "" {
		return &Namespace{Handle: netns.None(), Inode: own.Ino}, nil
	}
	path := name
	if !strings.Contains(name, "/") {
		path = filepath.Join(namesDir, name)
	}
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	if errors.Is(err, unix.ENOENT) {
		return nil, fmt.Errorf("no network namespace %q; %s", name, namesText())
	} else if err != nil {
		return nil, fmt.Errorf("open network namespace %q: %w", name, err)
	}
	var st unix.Stat_t
	if unix.Fstat(fd, &st) != nil || st.Dev != own.Dev || !isNetwork(fd) {
		_ = unix.Close(fd)
		return nil, fmt.Errorf("%s is not a network namespace; give a name from `ip netns` or a path like /proc/PID/ns/net", path)
	}
	if st.Ino == own.Ino {
		return &Namespace{Handle: netns.None(), Inode: own.Ino}, unix.Close(fd)
	}
	return &Namespace{Handle: netns.NsHandle(fd), Inode: st.Ino}, nil
}

func isNetwork(fd int) bool {
	kind, err := unix.IoctlRetInt(fd, unix.NS_GET_NSTYPE)
	return err == nil && kind == unix.CLONE_NEWNET
}

// NamespaceNames lists the namespaces that ip netns knows.
func NamespaceNames() (names []string) {
	entries, _ := os.ReadDir(namesDir) // absent until the first is made
	for _, e := range entries {
		names = append(names, e.Name())
	}
	return names
}

func namesText() string {
	if names := NamespaceNames(); len(names) > 0 {
		return "there are " + strings.Join(names, ", ")
	}
	return "none has a name, so give a path like /proc/PID/ns/net"
}

// Close lets go of the namespace.
func (n *Namespace) Close() {
	if n.Handle.IsOpen() {
		_ = n.Handle.Close()
	}
}

// Cookie returns a number that no other namespace has had since boot, or 0 on
// a kernel that keeps none.
func (n *Namespace) Cookie() (cookie uint64, err error) {
	err = InNamespace(n.Handle, func() error {
		fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return err
		}
		cookie, _ = unix.GetsockoptUint64(fd, unix.SOL_SOCKET, unix.SO_NETNS_COOKIE)
		return unix.Close(fd)
	})
	return cookie, err
}
