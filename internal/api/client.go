package api

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"syscall"
)

// The ways in which a request gets no verdict.
var (
	ErrAbsent = errors.New("no daemon is running")
	ErrHung   = errors.New("the daemon does not answer")
	ErrLost   = errors.New("the daemon went away during the request")
)

// Client talks to one daemon. A caller that gives up closes its connection,
// and the daemon drops or undoes a change that nobody waits for.
type Client struct {
	dial func(context.Context) (net.Conn, error)
	// OnLeaving, if set, is called after an answer that was the daemon's last.
	OnLeaving func()
}

// NewClient returns a client that reaches the daemon through dial.
func NewClient(dial func(context.Context) (net.Conn, error)) *Client {
	return &Client{dial: dial}
}

// Hello finds out whether a daemon answers. It waits for no other request.
func (c *Client) Hello(ctx context.Context) (Hello, error) {
	return call[Hello](ctx, c, PathHello, struct{}{})
}

// Status reads the state of attachments.
func (c *Client) Status(ctx context.Context, req StatusRequest) (Status, error) {
	return call[Status](ctx, c, PathStatus, req)
}

// Attach returns once the settings are in force.
func (c *Client) Attach(ctx context.Context, req AttachRequest) (Result, error) {
	return call[Result](ctx, c, PathAttach, req)
}

// Set applies all of a patch or none of it.
func (c *Client) Set(ctx context.Context, req SetRequest) (Result, error) {
	return call[Result](ctx, c, PathSet, req)
}

// Detach puts back what was there before Attach.
func (c *Client) Detach(ctx context.Context, req DetachRequest) (Result, error) {
	return call[Result](ctx, c, PathDetach, req)
}

// Forget drops what was saved.
func (c *Client) Forget(ctx context.Context, req ForgetRequest) (Result, error) {
	return call[Result](ctx, c, PathForget, req)
}

// Reload has the daemon read its config file again.
func (c *Client) Reload(ctx context.Context) (Result, error) {
	return call[Result](ctx, c, PathReload, struct{}{})
}

// Yield asks an autostarted daemon to exit and leave its trees for adoption.
func (c *Client) Yield(ctx context.Context) error {
	_, err := call[struct{}](ctx, c, PathYield, struct{}{})
	return err
}

func call[Answer, Request any](ctx context.Context, c *Client, path string, req Request) (Answer, error) {
	var answer Answer
	body, err := json.Marshal(req)
	if err != nil {
		return answer, err
	}
	if len(body) > MaxRequest {
		return answer, &Error{Message: fmt.Sprintf("the request is over the limit of %d bytes", MaxRequest), Invalid: true}
	}
	reply, err := c.exchange(ctx, HTTPRequest{Path: path, Body: body})
	if err != nil {
		return answer, noVerdict(ctx, err)
	}
	switch reply.Status {
	case HTTPOK:
		if err = json.Unmarshal(reply.Body, &answer); err != nil {
			err = noVerdict(ctx, err)
		}
	case HTTPUnavailable:
		err = ErrAbsent
	default:
		refusal := &Error{}
		if json.Unmarshal(reply.Body, refusal) != nil {
			refusal.Message = fmt.Sprintf("the daemon answered %q; it may be of another version, so restart it", reply.Status)
		}
		err = refusal
	}
	if reply.Leaving && c.OnLeaving != nil {
		c.OnLeaving()
	}
	return answer, err
}

func (c *Client) exchange(ctx context.Context, request HTTPRequest) (HTTPAnswer, error) {
	conn, err := c.dial(ctx)
	if err != nil {
		return HTTPAnswer{}, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	if err := request.Write(conn); err != nil {
		return HTTPAnswer{}, err
	}
	return ReadAnswer(conn)
}

func noVerdict(ctx context.Context, err error) error {
	switch {
	// A Unix socket whose backlog is full refuses with EAGAIN.
	case errors.Is(ctx.Err(), context.DeadlineExceeded), errors.Is(err, syscall.EAGAIN):
		return ErrHung
	case ctx.Err() != nil:
		return ctx.Err()
	case errors.Is(err, syscall.ENOENT), errors.Is(err, syscall.ECONNREFUSED):
		return ErrAbsent
	case errors.Is(err, syscall.EACCES):
		return fmt.Errorf("reach the daemon: %w", syscall.EACCES)
	}
	return fmt.Errorf("%w: %w", ErrLost, err)
}
