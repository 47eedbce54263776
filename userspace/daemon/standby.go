package daemon

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"os/exec"
	"strconv"
	"syscall"
	"time"

	"aqmctl/internal/machine"
	"aqmctl/internal/queue"
	"aqmctl/userspace/internal/journal"
)

// No service manager starts an autostarted daemon again, so it keeps a standby: a
// child that reads from a pipe to which the daemon never writes. However the daemon
// dies, the pipe closes, and the child becomes the next daemon, with a standby of its
// own. A daemon that means to stop kills its standby first.
//
// The standby is a shell, which takes a fraction of the memory that this program
// would. On a machine that has none, this program waits in its place.
const standbyScript = `read -r _; exec "$0" serve --autostarted`

// standbyVariable tells a standby how long to pause before it takes over, and when
// it was started, both in nanoseconds.
const standbyVariable = "AQMCTL_STANDBY"

const (
	// firstPause is doubled at each death, up to longestPause. Starting takes a
	// router's core for a second or so, which a crash loop must not do all the time.
	firstPause   = 100 * time.Millisecond
	longestPause = 30 * time.Second
	// steadyLife is how long a daemon must last for the pauses to start again.
	steadyLife = time.Minute
	// replaceAfter is how soon a standby that has itself been killed is replaced.
	replaceAfter = time.Second
)

// standby is an autostarted daemon's. Its zero value has no process.
type standby struct {
	program string
	log     *slog.Logger
	pause   time.Duration
	cancel  context.CancelFunc
	gone    chan struct{}
}

// takeOver begins the life of an autostarted daemon, and reports whether to go on
// with it. In a process that was a standby, it first waits for its turn.
func (s *standby) takeOver(ctx context.Context, ns *machine.Namespace, dir *machine.RunDir) bool {
	var pause time.Duration
	var since queue.Instant
	if _, err := fmt.Sscan(os.Getenv(standbyVariable), &pause, &since); err != nil {
		s.pause = firstPause
		s.keep(ctx)
		return true
	}
	_ = os.Unsetenv(standbyVariable) // an upgrade passes the environment on
	died, over := context.WithCancel(ctx)
	go func() { _, _ = io.Copy(io.Discard, os.Stdin); over() }()
	<-died.Done()
	if queue.Now().Sub(since) > steadyLife {
		pause = firstPause
	}
	s.pause = min(2*pause, longestPause)
	s.keep(ctx)
	if ctx.Err() == nil && logToFile(dir) == nil {
		s.log.Warn("the daemon has died, and starts again", "pause", pause)
	}
	for end := time.Now().Add(pause); machine.Sleep(ctx, firstPause) == nil; {
		attached, err := journal.Journal{Dir: dir.Journal()}.List()
		switch _, replaced := dir.Daemon(); {
		case replaced:
			return false
		case len(attached) == 0 && err == nil:
			dir.Remove()
			return false
		case !ns.LookForUsers():
			s.dismiss() // one last life clears up, and no crash of it can keep the namespace
			return true
		case !time.Now().Before(end):
			return true
		}
	}
	return false
}

// keep has a process stand by until ctx ends or it is dismissed.
func (s *standby) keep(ctx context.Context) {
	ctx, s.cancel = context.WithCancel(ctx)
	s.gone = make(chan struct{})
	cmd, err := s.start(ctx)
	if err != nil && ctx.Err() == nil {
		s.log.Warn("cannot start a standby yet", "error", err)
	}
	go func() {
		defer close(s.gone)
		for {
			if err == nil {
				_ = cmd.Wait() // it ends only by a signal
			}
			if machine.Sleep(ctx, replaceAfter) != nil {
				return
			}
			cmd, err = s.start(ctx)
		}
	}()
}

// dismiss returns when no process stands by. Never defer it: a panic would run it.
func (s *standby) dismiss() {
	if s.cancel != nil {
		s.cancel()
		<-s.gone
	}
}

func (s *standby) start(ctx context.Context) (cmd *exec.Cmd, err error) {
	for _, line := range [][]string{{"/bin/sh", "-c", standbyScript, s.program}, {s.program, "serve", "--autostarted"}} {
		cmd = exec.CommandContext(ctx, line[0], line[1:]...)
		cmd.Env = append(os.Environ(), fmt.Sprintf("%s=%d %d", standbyVariable, s.pause, queue.Now()))
		cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
		// A nil file is closed in the child, which must not hold the maps that an upgrade left open.
		cmd.ExtraFiles = make([]*os.File, highestDescriptor())
		if _, err = cmd.StdinPipe(); err != nil { // cmd holds our end until Wait returns
			break
		}
		if err = cmd.Start(); err == nil {
			break
		}
	}
	return cmd, err
}

func highestDescriptor() (highest int) {
	open, _ := os.ReadDir("/proc/self/fd") // the daemon does not start without /proc
	for _, entry := range open {
		fd, _ := strconv.Atoi(entry.Name())
		highest = max(highest, fd)
	}
	return highest
}
