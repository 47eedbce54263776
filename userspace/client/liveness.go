package client

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"aqmctl/internal/api"
	"aqmctl/internal/machine"
)

const (
	// helloTimeout is how long a daemon may be silent before it counts as hung.
	// On a busy router, a healthy one can be slow.
	helloTimeout = 5 * time.Second
	// glance is the time between looks at a silent daemon. One that is seen to be
	// stopped is not waited for.
	glance = 500 * time.Millisecond
)

// ask sends a request, and says hello before and while it waits. That tells a
// busy daemon from a hung one, and leaves no request in a hung one's queue.
func ask[Answer any](ctx context.Context, c *Client, timeout time.Duration,
	send func(context.Context) (Answer, error),
) (Answer, error) {
	if err := c.hello(ctx); err != nil {
		return *new(Answer), err
	}
	ctx, expire := context.WithTimeout(ctx, timeout)
	defer expire()
	ctx, cancel := context.WithCancelCause(ctx)
	var watcher sync.WaitGroup
	defer watcher.Wait()
	defer cancel(nil)
	watcher.Go(func() {
		for machine.Sleep(ctx, glance) == nil {
			if err := c.hello(ctx); errors.Is(err, api.ErrHung) {
				cancel(err)
			}
		}
	})
	answer, err := send(ctx)
	if err != nil && errors.Is(context.Cause(ctx), api.ErrHung) {
		err = api.ErrHung
	}
	return answer, err
}

func (c *Client) hello(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, helloTimeout)
	defer cancel()
	answer := make(chan error, 1)
	go func() {
		_, err := c.api.Hello(ctx)
		answer <- err
	}()
	for {
		select {
		case err := <-answer:
			if errors.Is(err, api.ErrLost) {
				return api.ErrAbsent
			}
			return err
		case <-time.After(glance):
			if pid, _ := c.dir.Daemon(); stopped(pid) {
				return api.ErrHung
			}
		}
	}
}

func stopped(pid int) bool {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	return bytes.Contains(status, []byte("\nState:\tT"))
}

// absence words the reason why no controller ticks.
func (c *Client) absence(err error) string {
	if errors.Is(err, api.ErrHung) {
		return c.hung().Error()
	}
	return "no daemon is running; aqmctl attach, set or serve starts one, which takes over"
}

func (c *Client) hung() error {
	pid, _ := c.dir.Daemon()
	if pid == 0 {
		return fmt.Errorf("%w; resume or kill it", api.ErrHung)
	}
	return fmt.Errorf("%w; resume it (kill -CONT %d) or end it (kill -KILL %d) and try again", api.ErrHung, pid, pid)
}

// awaitExit lets a daemon that is leaving clear its folder, so that nothing is
// left of it when the command returns.
func (c *Client) awaitExit() {
	for giveUp := time.Now().Add(time.Second / 2); time.Now().Before(giveUp); time.Sleep(poll) {
		if _, running := c.dir.Daemon(); !running {
			return
		}
	}
}
