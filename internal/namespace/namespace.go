// Package namespace opens a network namespace, tells it from every other, and
// finds out whether anything but this process still refers to it.
package namespace

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// namesDir is where ip netns keeps its names.
const namesDir = "/run/netns"

// Namespace is an open network namespace.
type Namespace struct {
	// Handle is netns.None() for the process's own, which needs no privilege
	// to enter.
	Handle netns.NsHandle
	// Inode names the namespace while it lives, and is then used again.
	Inode uint64

	witness func() bool // what last showed the namespace to be in use
}

// Open opens a namespace by name or path, or given "" the process's own.
func Open(name string) (*Namespace, error) {
	var own unix.Stat_t
	if err := unix.Stat("/proc/thread-self/ns/net", &own); err != nil {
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
		return nil, fmt.Errorf("no network namespace %q; %s", name, names())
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

func names() string {
	entries, _ := os.ReadDir(namesDir)
	if len(entries) == 0 {
		return "none has a name, so give a path like /proc/PID/ns/net"
	}
	var list []string
	for _, e := range entries {
		list = append(list, e.Name())
	}
	return "there are " + strings.Join(list, ", ")
}

// Close lets go of the namespace.
func (n *Namespace) Close() {
	if n.Handle.IsOpen() {
		_ = n.Handle.Close()
	}
}

// Do calls f on a thread inside the namespace.
func (n *Namespace) Do(f func() error) error {
	if !n.Handle.IsOpen() {
		return f()
	}
	done := make(chan error, 1)
	go func() {
		runtime.LockOSThread()
		home, err := netns.Get()
		if err != nil {
			done <- err
			return
		}
		defer home.Close()
		if err := netns.Set(n.Handle); err != nil {
			done <- fmt.Errorf("enter the network namespace, which takes CAP_SYS_ADMIN: %w", err)
			return
		}
		err = f()
		// A thread that cannot go home stays locked, and ends with the goroutine.
		if netns.Set(home) == nil {
			runtime.UnlockOSThread()
		}
		done <- err
	}()
	return <-done
}

// Cookie returns a number that no other namespace has had since boot, or 0 on
// a kernel that keeps none.
func (n *Namespace) Cookie() (cookie uint64, err error) {
	err = n.Do(func() error {
		fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return err
		}
		cookie, _ = unix.GetsockoptUint64(fd, unix.SOL_SOCKET, unix.SO_NETNS_COOKIE)
		return unix.Close(fd)
	})
	return cookie, err
}
