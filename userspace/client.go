// Package userspace is the daemon that keeps a network namespace's attachments,
// and the client through which commands reach it or, when it is dead or hung,
// do without it. It serves the aqmctl command; outside programs should run that.
package userspace

import (
	"context"
	"errors"
	"fmt"
	"time"

	"aqmctl/internal/api"
	"aqmctl/userspace/internal/namespace"
	"aqmctl/userspace/internal/rundir"
)

const (
	// helloTimeout is how long a daemon may be silent before it counts as hung.
	helloTimeout = 1500 * time.Millisecond
	// requestTimeout bounds a request to a daemon that still says hello. It
	// allows for thousands of interfaces on a small machine.
	requestTimeout = 2 * time.Minute
	// startTimeout bounds the wait for a daemon to come or go.
	startTimeout = 5 * time.Second
	// maxLosses is how many daemons may die under one request.
	maxLosses = 3
	poll      = 3 * time.Millisecond
)

// Client carries out commands on one network namespace. A process should have
// one Client for a namespace, and use it from one goroutine.
type Client struct {
	ns  *namespace.Namespace
	dir *rundir.Dir
	api *api.Client
}

// Open returns a client for the namespace with the given name or path, or given
// "" for the process's own. It starts nothing.
func Open(netns string) (*Client, error) {
	ns, dir, err := locate(netns)
	if err != nil {
		return nil, err
	}
	c := &Client{ns: ns, dir: dir, api: api.NewClient(dir.Dial)}
	c.api.OnLeaving = c.awaitExit
	return c, nil
}

func locate(netns string) (*namespace.Namespace, *rundir.Dir, error) {
	ns, err := namespace.Open(netns)
	if err != nil {
		return nil, nil, err
	}
	dir, err := rundir.Find(ns.Inode)
	if err != nil {
		ns.Close()
		return nil, nil, err
	}
	return ns, dir, nil
}

// Close frees the client. The daemon goes on.
func (c *Client) Close() { c.ns.Close() }

// Attach puts settings in force, and starts the daemon if there is none.
func (c *Client) Attach(ctx context.Context, req api.AttachRequest) (api.Result, error) {
	rehearsal := req
	rehearsal.DryRun = true
	return c.change(ctx, req.DryRun,
		func(ctx context.Context) (api.Result, error) { return c.api.Attach(ctx, req) },
		func(m *manager) (api.Result, error) { return m.attach(ctx, rehearsal) })
}

// Set changes some settings. If the daemon has died, it starts another.
func (c *Client) Set(ctx context.Context, req api.SetRequest) (api.Result, error) {
	rehearsal := req
	rehearsal.DryRun = true
	return c.change(ctx, req.DryRun,
		func(ctx context.Context) (api.Result, error) { return c.api.Set(ctx, req) },
		func(m *manager) (api.Result, error) { return m.set(ctx, rehearsal) })
}

// change sends a request that only a daemon can carry out. It is safe to send
// twice. With no daemon it is rehearsed first, so that a refusal starts nothing.
func (c *Client) change(ctx context.Context, dryRun bool,
	send func(context.Context) (api.Result, error), rehearse func(*manager) (api.Result, error),
) (api.Result, error) {
	giveUp := time.Now().Add(startTimeout)
	for losses := 0; ; {
		result, err := ask(ctx, c, send)
		switch {
		case errors.Is(err, api.ErrHung):
			return result, c.hung()
		case errors.Is(err, api.ErrLost):
			if losses++; losses == maxLosses {
				return result, fmt.Errorf("%w; see %s", err, c.dir.Log())
			}
		case !errors.Is(err, api.ErrAbsent):
			return result, err
		case time.Now().After(giveUp):
			return result, fmt.Errorf("no daemon stays up; see %s, or run aqmctl serve to watch one start", c.dir.Log())
		default:
			if result, err = alone(c, err, rehearse); err != nil || dryRun {
				return result, err
			}
			if err := c.start(ctx); err != nil {
				return api.Result{}, err
			}
		}
	}
}

// Status reads attachments from the daemon, or else from the journal and kernel.
func (c *Client) Status(ctx context.Context, req api.StatusRequest) (api.Status, error) {
	status, err := ask(ctx, c, func(ctx context.Context) (api.Status, error) { return c.api.Status(ctx, req) })
	if !unanswered(err) {
		return status, err
	}
	return alone(c, err, func(m *manager) (api.Status, error) { return m.status(ctx, req) })
}

// Detach puts devices back, whatever state the daemon and the journal are in.
func (c *Client) Detach(ctx context.Context, req api.DetachRequest) (api.Result, error) {
	result, err := ask(ctx, c, func(ctx context.Context) (api.Result, error) { return c.api.Detach(ctx, req) })
	if !unanswered(err) {
		return result, err
	}
	if errors.Is(err, api.ErrLost) {
		c.awaitExit()
	}
	if !req.DryRun {
		defer c.dir.Remove()
	}
	return alone(c, err, func(m *manager) (api.Result, error) { return m.detach(ctx, req) })
}

// Reload has the daemon read its config file again.
func (c *Client) Reload(ctx context.Context) (api.Result, error) {
	result, err := ask(ctx, c, c.api.Reload)
	switch {
	case errors.Is(err, api.ErrHung):
		err = c.hung()
	case errors.Is(err, api.ErrAbsent):
		err = fmt.Errorf("%w; aqmctl serve starts one that reads the config file", err)
	}
	return result, err
}

// ask sends a request, and says hello before and while it waits. That tells a
// busy daemon from a hung one, and leaves no request in a hung one's queue.
func ask[Answer any](ctx context.Context, c *Client, send func(context.Context) (Answer, error)) (Answer, error) {
	if err := c.hello(ctx); err != nil {
		return *new(Answer), err
	}
	ctx, expire := context.WithTimeout(ctx, requestTimeout)
	defer expire()
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	go func() {
		for pause(ctx, helloTimeout/3) {
			if err := c.hello(ctx); errors.Is(err, api.ErrHung) {
				cancel(err)
			}
		}
	}()
	answer, err := send(ctx)
	if err != nil && errors.Is(context.Cause(ctx), api.ErrHung) {
		err = api.ErrHung
	}
	return answer, err
}

func (c *Client) hello(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, helloTimeout)
	defer cancel()
	_, err := c.api.Hello(ctx)
	if errors.Is(err, api.ErrLost) {
		return api.ErrAbsent
	}
	return err
}

// alone runs the daemon's own code in this process, with no controller. why is
// what came of asking the daemon.
func alone[Answer any](c *Client, why error, f func(*manager) (Answer, error)) (Answer, error) {
	m, err := newManager(c.ns, c.dir)
	if err != nil {
		return *new(Answer), err
	}
	defer m.close()
	m.absence, m.hung = c.absence(why), errors.Is(why, api.ErrHung)
	return f(m)
}

func unanswered(err error) bool {
	return errors.Is(err, api.ErrAbsent) || errors.Is(err, api.ErrHung) || errors.Is(err, api.ErrLost)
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

// pause waits for d, and reports whether ctx is still live.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(d):
		return true
	}
}
