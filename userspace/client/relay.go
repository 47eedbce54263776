package client

import (
	"context"
	"encoding/json"
	"errors"
	"sync"

	"aqmctl/internal/api"
	"aqmctl/userspace/internal/reconcile"
)

// A relay asks the daemon, and with none does what a command would: so a page can
// start shaping on a machine where nothing runs yet.
type relay struct {
	alone sync.Mutex // only one goroutine at a time may do without the daemon
	c     *Client
}

// Relay returns the way in for a page. Use the Client for nothing else meanwhile.
func (c *Client) Relay() api.Relay { return &relay{c: c} }

func (r *relay) Relay(ctx context.Context, path string, request json.RawMessage) (json.RawMessage, error) {
	answer, err := r.c.api.Relay(ctx, path, request)
	if !errors.Is(err, api.ErrAbsent) {
		return answer, err
	}
	r.alone.Lock()
	defer r.alone.Unlock()
	switch path {
	case api.PathStatus:
		return typed(ctx, request, r.c.Status)
	case api.PathAttach:
		return typed(ctx, request, r.c.Attach)
	case api.PathSet:
		return typed(ctx, request, r.c.Set)
	case api.PathDetach:
		return typed(ctx, request, r.c.Detach)
	case api.PathChoices:
		return typed(ctx, request, func(ctx context.Context, none struct{}) (api.Choices, error) {
			return alone(r.c, err, func(m *reconcile.Manager) (api.Choices, error) { return m.Choices(ctx, none) })
		})
	}
	return nil, err
}

func typed[Request, Answer any](ctx context.Context, body json.RawMessage, do func(context.Context, Request) (Answer, error)) (json.RawMessage, error) {
	request, err := api.Decode[Request](body)
	if err != nil {
		return nil, err
	}
	answer, err := do(ctx, request)
	if err != nil {
		return nil, err
	}
	return json.Marshal(answer)
}
