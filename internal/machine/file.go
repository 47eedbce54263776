package machine

import (
	"cmp"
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

// DraftOf names the file in which ReplaceFile prepares another. A crash may leave it behind, until
// the next write. The dot hides it from what reads every file of a folder, as uci does.
func DraftOf(path string) string {
	return filepath.Join(filepath.Dir(path), "."+filepath.Base(path)+".new")
}

// ReplaceFile writes a file so that a loss of power leaves the old one or, once this
// has returned, the new.
func ReplaceFile(path string, data []byte, mode fs.FileMode) error {
	draft, err := awaitLocked(DraftOf(path), os.O_WRONLY|os.O_CREATE)
	if err != nil {
		return err
	}
	defer draft.Close()
	if err = draft.Truncate(0); err == nil {
		_, err = draft.Write(data)
	}
	if err = cmp.Or(err, draft.Chmod(mode), draft.Sync()); err == nil {
		err = os.Rename(draft.Name(), path)
	}
	if err != nil {
		_ = os.Remove(draft.Name())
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
	file, err := awaitLocked(path, os.O_RDONLY)
	if err != nil {
		return nil, err
	}
	return func() { _ = file.Close() }, nil
}

// errReplaced means that a file lost its name between being opened and being locked.
var errReplaced = fmt.Errorf("its last holder has replaced it: %w", fs.ErrNotExist)

func awaitLocked(path string, flags int) (*os.File, error) {
	for start := time.Now(); time.Since(start) < fileLockTimeout; time.Sleep(fileLockPoll) {
		if file, err := openLocked(path, flags); !errors.Is(err, syscall.EWOULDBLOCK) && !errors.Is(err, errReplaced) {
			return file, err
		}
	}
	return nil, fmt.Errorf("another process keeps %s locked", path)
}

// openLocked returns a file with its lock, which ends with the process at the latest.
func openLocked(path string, flags int) (*os.File, error) {
	file, err := os.OpenFile(path, flags|syscall.O_NOFOLLOW, 0o600)
	if err != nil {
		return nil, err
	}
	if err = syscall.Flock(int(file.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); err == nil && !inPlace(file) {
		err = errReplaced
	}
	if err != nil {
		_ = file.Close()
		return nil, &fs.PathError{Op: "lock", Path: path, Err: err}
	}
	return file, nil
}

// inPlace reports whether an open file still has its name.
func inPlace(file *os.File) bool {
	open, err := file.Stat()
	named, errNamed := os.Stat(file.Name())
	return err == nil && errNamed == nil && os.SameFile(open, named)
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}
