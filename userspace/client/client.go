// Package client is how a command reaches its namespace's daemon, starts one, or
// does without one that is dead or hung.
package client

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"aqmctl/internal/api"
	"aqmctl/internal/machine"
	"aqmctl/internal/settings"
	"aqmctl/userspace/internal/reconcile"
)

const (
	// maxLosses is how many daemons may die under one request.
	maxLosses = 3
	poll      = 3 * time.Millisecond
)

// Client carries out commands on one network namespace. A process should have
// one Client for a namespace, and use it from one goroutine.
type Client struct {
	ns  *machine.Namespace
	dir *machine.RunDir
	api *api.Client
}

// Open returns a client for the namespace with the given name or path, or given
// "" for the process's own. It starts nothing.
func Open(netns string) (*Client, error) {
	ns, dir, err := machine.Locate(netns)
	if err != nil {
		return nil, err
	}
	c := &Client{ns: ns, dir: dir, api: api.NewClient(dir.Dial)}
	c.api.OnLeaving = c.awaitExit
	return c, nil
}

// Close frees the client. The daemon goes on.
func (c *Client) Close() { c.ns.Close() }

// Attach puts settings in force, and starts the daemon if there is none.
func (c *Client) Attach(ctx context.Context, req api.AttachRequest) (api.Result, error) {
	dry := req
	dry.DryRun = true
	return c.change(ctx, req.DryRun,
		func(ctx context.Context) (api.Result, error) { return c.api.Attach(ctx, req) },
		func(m *reconcile.Manager) (api.Result, error) { return m.Attach(ctx, dry) })
}

// Set changes some settings. If the daemon has died, it starts another.
func (c *Client) Set(ctx context.Context, req api.SetRequest) (api.Result, error) {
	dry := req
	dry.DryRun = true
	return c.change(ctx, req.DryRun,
		func(ctx context.Context) (api.Result, error) { return c.api.Set(ctx, req) },
		func(m *reconcile.Manager) (api.Result, error) { return m.Set(ctx, dry) })
}

// change sends a request that only a daemon can carry out. It is safe to send
// twice. With no daemon it is rehearsed first, so that a refusal starts nothing.
func (c *Client) change(ctx context.Context, dryRun bool,
	send func(context.Context) (api.Result, error), check func(*reconcile.Manager) (api.Result, error),
) (api.Result, error) {
	giveUp := time.Now().Add(api.StartTimeout)
	for losses := 0; ; {
		result, err := ask(ctx, c, api.RequestTimeout, send)
		switch {
		case errors.Is(err, api.ErrHung):
			return result, c.hung()
		case errors.Is(err, api.ErrLost):
			if losses++; losses == maxLosses {
				return result, fmt.Errorf("%w; see %s", err, c.dir.Log())
			}
		case !errors.Is(err, api.ErrAbsent):
			return result, blameOtherProgram(err)
		case time.Now().After(giveUp):
			return result, fmt.Errorf("no daemon stays up; see %s, or run aqmctl serve to watch one start", c.dir.Log())
		default:
			if result, err = alone(c, err, check); err != nil || dryRun {
				return result, err
			}
			if err := c.start(ctx); err != nil {
				return api.Result{}, err
			}
		}
	}
}

// blameOtherProgram explains a daemon's refusal of an algorithm that this program
// has, and that one lacks.
func blameOtherProgram(err error) error {
	if refusal, ok := errors.AsType[*api.Error](err); ok {
		for _, name := range settings.AlgorithmNames() {
			if strings.Contains(strings.ToLower(refusal.Message), fmt.Sprintf("unknown algorithm %q", name)) {
				return fmt.Errorf("the daemon that runs here is another program's, and has no algorithm %q; "+
					"stop it, which leaves its links shaped, and try again", name)
			}
		}
	}
	return err
}

// Status reads attachments from the daemon, or else from the journal and kernel.
func (c *Client) Status(ctx context.Context, req api.StatusRequest) (api.Status, error) {
	status, err := ask(ctx, c, api.RequestTimeout, func(ctx context.Context) (api.Status, error) { return c.api.Status(ctx, req) })
	if !api.Unanswered(err) {
		return status, err
	}
	return alone(c, err, func(m *reconcile.Manager) (api.Status, error) { return m.Status(ctx, req) })
}

// Detach puts devices back, whatever state the daemon and the journal are in.
func (c *Client) Detach(ctx context.Context, req api.DetachRequest) (api.Result, error) {
	timeout := api.RequestTimeout
	if req.Interface == "" {
		timeout = api.BulkTimeout
	}
	result, err := ask(ctx, c, timeout, func(ctx context.Context) (api.Result, error) { return c.api.Detach(ctx, req) })
	if !api.Unanswered(err) {
		return result, err
	}
	if errors.Is(err, api.ErrLost) {
		c.awaitExit()
	}
	if !req.DryRun {
		defer c.dir.Remove()
	}
	return alone(c, err, func(m *reconcile.Manager) (api.Result, error) { return m.Detach(ctx, req) })
}

// Forget drops what was saved, also with no daemon.
func (c *Client) Forget(ctx context.Context, req api.ForgetRequest) (api.Result, error) {
	result, err := ask(ctx, c, api.BulkTimeout, func(ctx context.Context) (api.Result, error) { return c.api.Forget(ctx, req) })
	if !api.Unanswered(err) {
		return result, err
	}
	return alone(c, err, func(m *reconcile.Manager) (api.Result, error) { return m.Forget(ctx, req) })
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

// alone runs the daemon's own code in this process, with no controller. why is
// what came of asking the daemon.
func alone[Answer any](c *Client, why error, f func(*reconcile.Manager) (Answer, error)) (Answer, error) {
	m, err := reconcile.ForCommand(c.ns, c.dir, c.absence(why), errors.Is(why, api.ErrHung))
	if err != nil {
		return *new(Answer), err
	}
	defer m.Close()
	return f(m)
}
