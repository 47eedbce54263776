package client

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

	"aqmctl/internal/api"
	"aqmctl/internal/machine"
)

// start runs a daemon in the namespace, cut off from this process's terminal
// and pipes. It returns when that daemon listens or has found another there.
func (c *Client) start(ctx context.Context) error {
	if _, running := c.dir.Daemon(); running {
		return machine.Sleep(ctx, poll) // it is about to listen, or to exit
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
	cmd.Env = append(slices.DeleteFunc(os.Environ(), meantForCaller), machine.RunDirVariable+"="+c.dir.Base())
	if os.Getenv(machine.StateDirVariable) != "" {
		state, _ := machine.FindStateDir() // fails only with no working folder, and then there is none
		cmd.Env = append(cmd.Env, machine.StateDirVariable+"="+state.Path)
	}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	// A descriptor that our caller passed down, such as a lock, must not live on.
	_ = unix.CloseRange(3, math.MaxUint32, unix.CLOSE_RANGE_CLOEXEC)
	err = machine.InNamespace(c.ns.Handle, cmd.Start)
	_ = stderr.Close()
	if err != nil {
		return fmt.Errorf("start the daemon: %w", err)
	}
	go func() { _ = cmd.Wait() }()

	_ = verdict.SetReadDeadline(time.Now().Add(api.StartTimeout))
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
