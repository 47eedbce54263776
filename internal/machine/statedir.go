package machine

import (
	"fmt"
	"os"
	"path/filepath"
)

// StateDirVariable names the environment variable that moves the state folder.
const StateDirVariable = "AQMCTL_STATE_DIR"

// A StateDir holds what must outlast a reboot. It need not exist yet.
type StateDir struct {
	// Path is empty where nothing is to be kept.
	Path string
	// Flash is set where each write wears the storage out.
	Flash bool
}

// FindStateDir returns the calling process's state folder. The usual one is for the
// machine's own daemon. One in another network namespace or with another run folder,
// as in the lab, has none unless the variable gives it one.
func FindStateDir() (d StateDir, err error) {
	d.Flash = IsOpenWrt()
	if moved := os.Getenv(StateDirVariable); moved != "" {
		d.Path, err = filepath.Abs(moved)
		return d, err
	}
	if base, err := RunBase(); err != nil || base != usualBase() {
		return d, err
	}
	if own, err := os.Stat(filepath.Join("/proc/self", member)); err == nil && !livesIn("/proc/1", own)() {
		return d, nil
	}
	// OpenWrt's /var is memory.
	if d.Path = "/var/lib/aqmctl"; d.Flash {
		d.Path = "/etc/aqmctl/state"
	}
	return d, nil
}

// IsOpenWrt reports whether the machine runs OpenWrt.
func IsOpenWrt() bool {
	return exists("/etc/openwrt_release")
}

// Read returns a file's content. It refuses a folder that another user could have written to.
func (d StateDir) Read(name string) ([]byte, error) {
	if err := checkOwner(d.Path, os.Stat, 0, StateDirVariable); err != nil {
		return nil, err
	}
	return os.ReadFile(filepath.Join(d.Path, name))
}

// Write replaces a file, so that a loss of power leaves the old one or the new.
func (d StateDir) Write(name string, data []byte) error {
	if err := d.make(); err != nil {
		return err
	}
	return ReplaceFile(filepath.Join(d.Path, name), data, 0o600)
}

// Lock keeps out others who read a file in order to write it. It makes the folder.
func (d StateDir) Lock() (release func(), err error) {
	if err := d.make(); err != nil {
		return nil, err
	}
	return LockFile(d.Path)
}

func (d StateDir) make() error {
	if err := os.MkdirAll(d.Path, 0o700); err != nil {
		return fmt.Errorf("make the state folder (%s moves it): %w", StateDirVariable, err)
	}
	return checkOwner(d.Path, os.Stat, 0, StateDirVariable)
}
