package machine

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"
)

// The locks are bytes of one file: the first is the daemon's for its life, and
// each other is that of the device with its index. They are POSIX record locks,
// which end with their process and tell who holds them. They do not exclude
// goroutines of one process from each other.
const (
	daemonByte = 0
	lockPoll   = 2 * time.Millisecond
)

// HeldError says that another process has a lock.
type HeldError struct {
	// PID is 0 if the process is in another PID namespace.
	PID int
}

func (e *HeldError) Error() string { return fmt.Sprintf("process %d holds the lock", e.PID) }

// Claim makes this process the namespace's daemon, or returns a *HeldError.
func (d *RunDir) Claim() (release func(), err error) { return d.try(daemonByte, 1) }

// Lock waits for the right to change a device, and its file in the journal.
// When ctx ends first, it returns a *HeldError.
func (d *RunDir) Lock(ctx context.Context, index int) (release func(), err error) {
	for {
		release, err := d.try(int64(index), 1)
		if !errors.As(err, new(*HeldError)) {
			return release, err
		}
		select {
		case <-ctx.Done():
			return nil, err
		case <-time.After(lockPoll):
		}
	}
}

// Daemon reports whether another process is the daemon, and its id.
func (d *RunDir) Daemon() (pid int, running bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	file := d.file
	if file == nil || !inPlace(d.file) {
		var err error
		if file, err = os.Open(filepath.Join(d.path, lockName)); err != nil {
			return 0, false
		}
		defer file.Close()
	}
	return holder(file, daemonByte, 1)
}

// Intact reports whether the locks that this process holds still count, which
// they do not once someone has deleted the folder.
func (d *RunDir) Intact() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.file != nil && inPlace(d.file)
}

// Remove deletes the folder, if the journal is empty and no other process holds
// a lock. This process must not use its own locks afterwards.
func (d *RunDir) Remove() {
	if _, err := os.Stat(d.path); err != nil {
		return
	}
	release, err := d.try(0, 0)
	if err != nil {
		return
	}
	defer release()
	_ = os.Remove(filepath.Join(d.path, socketName))
	if err := os.Remove(d.Journal()); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return
	}
	_ = os.Remove(d.Log())
	_ = os.Remove(filepath.Join(d.path, lockName))
	_ = os.Remove(d.path)
}

// try locks a range of bytes. A length of 0 reaches to the end.
func (d *RunDir) try(start, length int64) (release func(), err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	defer d.closeIfUnused()
	// Another process may remove the folder at any step of this.
	for range 100 {
		d.closeIfUnused()
		if err = d.open(); errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err != nil {
			return nil, err
		}
		err = unix.FcntlFlock(d.file.Fd(), unix.F_SETLK, &unix.Flock_t{Type: unix.F_WRLCK, Start: start, Len: length})
		if errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.EACCES) {
			pid, _ := holder(d.file, start, length)
			return nil, &HeldError{PID: pid}
		} else if err != nil {
			return nil, fmt.Errorf("lock %s: %w", d.file.Name(), err)
		}
		if d.held > 0 || inPlace(d.file) {
			d.held++
			return func() { d.release(start, length) }, nil
		}
		err = fs.ErrNotExist
	}
	return nil, fmt.Errorf("lock %s: %w", d.path, err)
}

func (d *RunDir) open() (err error) {
	if d.file != nil {
		return nil
	}
	if err := d.Make(); err != nil {
		return err
	}
	d.file, err = os.OpenFile(filepath.Join(d.path, lockName), os.O_RDWR|os.O_CREATE|unix.O_NOFOLLOW, 0o600)
	return err
}

func (d *RunDir) release(start, length int64) {
	d.mu.Lock()
	defer d.mu.Unlock()
	_ = unix.FcntlFlock(d.file.Fd(), unix.F_SETLK, &unix.Flock_t{Type: unix.F_UNLCK, Start: start, Len: length})
	d.held--
	d.closeIfUnused()
}

func (d *RunDir) closeIfUnused() {
	if d.held == 0 && d.file != nil {
		_ = d.file.Close()
		d.file = nil
	}
}

func holder(file *os.File, start, length int64) (pid int, held bool) {
	probe := unix.Flock_t{Type: unix.F_WRLCK, Start: start, Len: length}
	if unix.FcntlFlock(file.Fd(), unix.F_GETLK, &probe) != nil || probe.Type == unix.F_UNLCK {
		return 0, false
	}
	return int(probe.Pid), true
}
