package api

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/http"
	"syscall"
)

// The ways in which a request gets no verdict.
var (
	ErrAbsent = errors.New("no daemon is running")
	ErrHung   = errors.New("the daemon does not answer")
	ErrLost   = errors.New("the daemon went away during the request")
)

// HeaderLeaving is set on the last answer of a daemon that is about to exit.
const HeaderLeaving = "Aqmctl-Leaving"

// Client talks to one daemon. A caller that gives up closes its connection,
// and the daemon drops or undoes a change that nobody waits for.
type Client struct {
	http http.Client
	// OnLeaving, if set, is called after an answer that was the daemon's last.
	OnLeaving func()
}

// NewClient returns a client that reaches the daemon through dial.
func NewClient(dial func(context.Context) (net.Conn, error)) *Client {
	return &Client{http: http.Client{Transport: &http.Transport{
		DialContext:       func(ctx context.Context, _, _ string) (net.Conn, error) { return dial(ctx) },
		DisableKeepAlives: true,
	}}}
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
	post, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://aqmctl"+path, bytes.NewReader(body))
	if err != nil {
		return answer, err
	}
	resp, err := c.http.Do(post)
	if err != nil {
		return answer, noVerdict(ctx, err)
	}
	defer resp.Body.Close()

	switch dec := json.NewDecoder(resp.Body); resp.StatusCode {
	case http.StatusOK:
		if err = dec.Decode(&answer); err != nil {
			err = noVerdict(ctx, err)
		}
	case http.StatusServiceUnavailable:
		err = ErrAbsent
	default:
		refusal := &Error{}
		if dec.Decode(refusal) != nil {
			refusal.Message = fmt.Sprintf("the daemon answered %q; it may be of another version, so restart it", resp.Status)
		}
		err = refusal
	}
	if resp.Header.Get(HeaderLeaving) != "" && c.OnLeaving != nil {
		c.OnLeaving()
	}
	return answer, err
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
