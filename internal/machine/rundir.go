package machine

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"sync"
	"syscall"
)

// RunDirVariable names the environment variable that moves the folders.
const RunDirVariable = "AQMCTL_RUN_DIR"

const (
	defaultBase = "/run/aqmctl"
	socketName  = "socket"
	journalName = "journal"
	lockName    = "lock"
	logName     = "log"
)

// RunDir is one namespace's folder, which need not exist yet. A process must have
// only one RunDir for a folder, because closing the lock file drops all its locks.
type RunDir struct {
	path string

	mu   sync.Mutex
	file *os.File // the lock file, open while any lock is held
	held int
}

// RunBase returns the folder that holds those of all namespaces.
func RunBase() (string, error) { return filepath.Abs(cmp.Or(os.Getenv(RunDirVariable), usualBase())) }

// usualBase is in memory. On OpenWrt before 24.10, /run would be made on the flash.
func usualBase() string {
	if IsOpenWrt() {
		return "/var" + defaultBase
	}
	return defaultBase
}

// makeShared creates a folder in the RunBase for what all namespaces have in common.
// It refuses one that another user could have written to.
func makeShared(path string) error {
	// One that exists may be removed by another process before MkdirAll looks at it.
	if err := os.MkdirAll(path, 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("make the run folder (%s moves it): %w", RunDirVariable, err)
	}
	return (&RunDir{path: path}).check()
}

// FindRunDir returns the folder of the namespace with the given inode. It refuses one
// that another user could have written to.
func FindRunDir(inode uint64) (*RunDir, error) {
	base, err := RunBase()
	if err != nil {
		return nil, err
	}
	d := &RunDir{path: filepath.Join(base, strconv.FormatUint(inode, 10))}
	return d, d.check()
}

// Base returns the folder that holds those of all namespaces.
func (d *RunDir) Base() string { return filepath.Dir(d.path) }

// Journal returns the journal's folder.
func (d *RunDir) Journal() string { return filepath.Join(d.path, journalName) }

// Log returns the file that an autostarted daemon logs to.
func (d *RunDir) Log() string { return filepath.Join(d.path, logName) }

func (d *RunDir) check() error {
	// In a sticky base such as /tmp, others cannot move what is ours.
	if err := checkOwner(d.Base(), os.Stat, fs.ModeSticky, RunDirVariable); err != nil {
		return err
	}
	return checkOwner(d.path, os.Lstat, 0, RunDirVariable)
}

func checkOwner(path string, stat func(string) (fs.FileInfo, error), excuse fs.FileMode, variable string) error {
	info, err := stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	owner := int(info.Sys().(*syscall.Stat_t).Uid)
	switch {
	case !info.IsDir():
		return fmt.Errorf("%s is not a folder; remove it, or set %s", path, variable)
	case owner != 0 && owner != os.Geteuid(), info.Mode()&0o022 != 0 && info.Mode()&excuse == 0:
		return fmt.Errorf("other users can write to %s; remove it, or set %s to a folder of root's alone", path, variable)
	}
	return nil
}

// Make creates the folder if it is missing.
func (d *RunDir) Make() error {
	if err := os.MkdirAll(d.Journal(), 0o700); err != nil {
		return fmt.Errorf("make the run folder (%s moves it): %w", RunDirVariable, err)
	}
	if err := d.check(); err != nil {
		return err
	}
	return os.Chmod(d.path, 0o700)
}

// Listen opens the socket, in place of any that a dead daemon left. The caller
// holds the daemon's lock.
func (d *RunDir) Listen() (listener *net.UnixListener, err error) {
	err = d.withSocket(func(path string) error {
		_ = os.Remove(path)
		if listener, err = net.ListenUnix("unix", &net.UnixAddr{Name: path, Net: "unix"}); err != nil {
			return err
		}
		// By then the name may be another daemon's.
		listener.SetUnlinkOnClose(false)
		return os.Chmod(path, 0o600)
	})
	return listener, err
}

// Dial connects to the socket.
func (d *RunDir) Dial(ctx context.Context) (conn net.Conn, err error) {
	err = d.withSocket(func(path string) error {
		conn, err = new(net.Dialer).DialContext(ctx, "unix", path)
		return err
	})
	return conn, err
}

// withSocket calls f with a path to the socket that fits a socket address.
func (d *RunDir) withSocket(f func(path string) error) error {
	if path := filepath.Join(d.path, socketName); len(path) < len(syscall.RawSockaddrUnix{}.Path) {
		return f(path)
	}
	dir, err := os.Open(d.path)
	if err != nil {
		return err
	}
	defer dir.Close()
	return f(fmt.Sprintf("/proc/self/fd/%d/%s", dir.Fd(), socketName))
}
