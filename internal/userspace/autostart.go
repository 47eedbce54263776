package userspace

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"aqmctl/internal/namespace"
	"aqmctl/internal/userspace/rundir"
	"aqmctl/internal/wait"
)

// maxLog is the size at which an autostarted daemon's log begins again.
const maxLog = 1 << 20

// start runs a daemon in the namespace, cut off from this process's terminal
// and pipes. It returns when that daemon listens or has found another there.
func (c *Client) start(ctx context.Context) error {
	if _, running := c.dir.Daemon(); running {
		return wait.For(ctx, poll) // it is about to listen, or to exit
	}
	program, err := os.Executable()
	if err != nil {
		return fmt.Errorf("start the daemon: %w", err)
	}
	// The daemon says on this pipe why it cannot start, or closes it.
	verdict, stderr, err := os.Pipe()
	if err != nil {
		return fmt.Errorf("start the daemon: %w", err)
	}
	defer verdict.Close()

	cmd := exec.Command(program, "serve", "--autostarted")
	cmd.Dir, cmd.Stderr = "/", stderr
	cmd.Env = append(slices.DeleteFunc(os.Environ(), meantForCaller), rundir.Variable+"="+c.dir.Base())
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	// A descriptor that our caller passed down, such as a lock, must not live on.
	_ = unix.CloseRange(3, math.MaxUint32, unix.CLOSE_RANGE_CLOEXEC)
	err = namespace.Do(c.ns.Handle, cmd.Start)
	_ = stderr.Close()
	if err != nil {
		return fmt.Errorf("start the daemon: %w", err)
	}
	go func() { _ = cmd.Wait() }()

	_ = verdict.SetReadDeadline(time.Now().Add(startTimeout))
	said, err := io.ReadAll(io.LimitReader(verdict, 4096))
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return c.hung()
	}
	if line, _, _ := strings.Cut(string(said), "\n"); line != "" {
		return fmt.Errorf("start the daemon: %s", strings.TrimPrefix(line, "aqmctl: "))
	}
	return nil
}

// meantForCaller picks the variables that would make the daemon act as a
// plugin, or speak to systemd for the caller's unit.
func meantForCaller(variable string) bool {
	return strings.HasPrefix(variable, "CNI_") || strings.HasPrefix(variable, "NOTIFY_SOCKET=")
}

// logToFile points standard error, panics included, at the folder's log. That
// closes the pipe on which start waits.
func logToFile(dir *rundir.Dir) error {
	file, err := os.OpenFile(dir.Log(), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer file.Close()
	return unix.Dup3(int(file.Fd()), unix.Stderr, 0)
}

// trimLog keeps the log from filling /run, which is memory.
func trimLog(dir *rundir.Dir) {
	if info, err := os.Stat(dir.Log()); err == nil && info.Size() > maxLog {
		_ = os.Truncate(dir.Log(), 0)
	}
}
