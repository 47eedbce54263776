package client

import (
	"context"
	"errors"
	"fmt"
	"time"

	"aqmctl/internal/api"
)

// askOnly sends a request that only a daemon can answer. ifAbsent ends the error when there is none.
func askOnly[Answer any](ctx context.Context, c *Client, timeout time.Duration, ifAbsent string,
	send func(context.Context) (Answer, error),
) (Answer, error) {
	answer, err := ask(ctx, c, timeout, send)
	switch {
	case errors.Is(err, api.ErrHung):
		err = c.hung()
	case errors.Is(err, api.ErrAbsent):
		err = fmt.Errorf("%w%s", err, ifAbsent)
	}
	return answer, err
}

// Reload has the daemon read its config file again.
func (c *Client) Reload(ctx context.Context) (api.Result, error) {
	return askOnly(ctx, c, api.BulkTimeout, "; aqmctl serve starts one that reads the config file", c.api.Reload)
}

// Flows watches them for a while.
func (c *Client) Flows(ctx context.Context, req api.FlowsRequest) (api.Traffic, error) {
	return askOnly(ctx, c, api.RequestTimeout, ", and only one can watch flows; aqmctl attach or aqmctl serve starts it",
		func(ctx context.Context) (api.Traffic, error) { return c.api.Flows(ctx, req) })
}

// Page asks for the link to the daemon's page. With no daemon there is none.
func (c *Client) Page(ctx context.Context, req api.PageRequest) (api.PageLink, error) {
	link, err := askOnly(ctx, c, api.RequestTimeout, "", func(ctx context.Context) (api.PageLink, error) { return c.api.Page(ctx, req) })
	if errors.Is(err, api.ErrAbsent) {
		err = nil
	}
	return link, err
}
