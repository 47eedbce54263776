package machine

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"
)

const (
	// fileLockTimeout is far longer than it takes to write a small file to slow flash.
	fileLockTimeout = 3 * time.Second
	fileLockPoll    = 5 * time.Millisecond
)

// ReplaceFile writes a file so that a loss of power leaves the old one or, once this
// has returned, the new.
func ReplaceFile(path string, data []byte, mode fs.FileMode) error {
	// The dot hides it from what reads every file of a folder, as uci does.
	draft, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".new")
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	defer draft.Close()
	_, err = draft.Write(data)
	if err = errors.Join(err, draft.Chmod(mode), draft.Sync()); err != nil {
		return err
	}
	if err := os.Rename(draft.Name(), path); err != nil {
		return err
	}
	if folder, err := os.Open(filepath.Dir(path)); err == nil {
		_ = folder.Sync() // not every file system can
		_ = folder.Close()
	}
	return nil
}

// LockFile waits for the flock of a file or folder, which is also how uci takes turns.
func LockFile(path string) (release func(), err error) {
	if path, err = filepath.EvalSymlinks(path); err != nil {
		return nil, err
	}
	for start := time.Now(); time.Since(start) < fileLockTimeout; time.Sleep(fileLockPoll) {
		// The last holder may have replaced the file.
		file, err := openLocked(path, os.O_RDONLY)
		if err == nil {
			return func() { _ = file.Close() }, nil
		} else if !errors.Is(err, syscall.EWOULDBLOCK) && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	return nil, fmt.Errorf("another process keeps %s locked", path)
}
