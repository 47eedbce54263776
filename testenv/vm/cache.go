package vm

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"aqmctl/internal/machine"
)

// cached returns a folder in the user's cache, which fill makes the first time,
// with a scratch folder beside it. Another identity gets another folder. Of
// several callers at once, one fills it and the rest wait.
func cached(ctx context.Context, name, identity string, fill func(dir, scratch string) error) (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	dir := filepath.Join(cache, "aqmctl", "vm", fmt.Sprintf("%s-%.4x", name, sha256.Sum256([]byte(identity))))
	if err := os.MkdirAll(filepath.Dir(dir), 0o755); err != nil {
		return "", err
	}
	lock, err := os.Create(dir + ".lock")
	if err != nil {
		return "", err
	}
	defer lock.Close()
	if err := takeLock(ctx, lock); err != nil {
		return "", err
	}
	if _, err := os.Stat(dir); err == nil {
		return dir, nil
	}

	scratch := dir + ".work"
	defer os.RemoveAll(scratch)
	if err := errors.Join(os.RemoveAll(scratch), os.MkdirAll(scratch+"/done", 0o755)); err != nil {
		return "", err
	}
	if err := fill(scratch+"/done", scratch); err != nil {
		return "", err
	}
	return dir, os.Rename(scratch+"/done", dir)
}

// takeLock polls, since Ctrl-C could not end a wait in the kernel.
func takeLock(ctx context.Context, lock *os.File) error {
	for {
		if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); !errors.Is(err, syscall.EWOULDBLOCK) {
			return err
		}
		if err := machine.Sleep(ctx, 100*time.Millisecond); err != nil {
			return err
		}
	}
}
