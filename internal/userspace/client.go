// Package userspace is the daemon that keeps a network namespace's attachments,
// and the client through which commands reach it or, when it is dead or hung,
// do without it.
package userspace

import (
	"context"
	"errors"
	"fmt"
	"time"

	"aqmctl/internal/api"
	"aqmctl/internal/namespace"
	"aqmctl/internal/userspace/rundir"
)

const (
	// requestTimeout bounds a request to a daemon that still says hello, and
	// bulkTimeout one that may change thousands of interfaces.
	requestTimeout = 15 * time.Second
	bulkTimeout    = time.Minute
	// startTimeout bounds the wait for a daemon to come or go.
	startTimeout = 10 * time.Second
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
		result, err := ask(ctx, c, requestTimeout, send)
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
	status, err := ask(ctx, c, requestTimeout, func(ctx context.Context) (api.Status, error) { return c.api.Status(ctx, req) })
	if !unanswered(err) {
		return status, err
	}
	return alone(c, err, func(m *manager) (api.Status, error) { return m.status(ctx, req) })
}

// Detach puts devices back, whatever state the daemon and the journal are in.
func (c *Client) Detach(ctx context.Context, req api.DetachRequest) (api.Result, error) {
	timeout := requestTimeout
	if req.Interface == "" {
		timeout = bulkTimeout
	}
	result, err := ask(ctx, c, timeout, func(ctx context.Context) (api.Result, error) { return c.api.Detach(ctx, req) })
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

// Ready says why Attach would get no answer. The lack of a daemon is no such
// reason, since Attach starts one.
func (c *Client) Ready(ctx context.Context) error {
	switch err := c.hello(ctx); {
	case errors.Is(err, api.ErrHung):
		return c.hung()
	case errors.Is(err, api.ErrAbsent):
		return nil
	default:
		return err
	}
}

// Reload has the daemon read its config file again.
func (c *Client) Reload(ctx context.Context) (api.Result, error) {
	result, err := ask(ctx, c, bulkTimeout, c.api.Reload)
	switch {
	case errors.Is(err, api.ErrHung):
		err = c.hung()
	case errors.Is(err, api.ErrAbsent):
		err = fmt.Errorf("%w; aqmctl serve starts one that reads the config file", err)
	}
	return result, err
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
