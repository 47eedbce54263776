package client

import (
	"context"
	"errors"
	"fmt"

	"aqmctl/internal/api"
)

// Flows needs the daemon, which alone keeps track of them.
func (c *Client) Flows(ctx context.Context, req api.FlowsRequest) (api.Traffic, error) {
	traffic, err := ask(ctx, c, api.RequestTimeout, func(ctx context.Context) (api.Traffic, error) { return c.api.Flows(ctx, req) })
	switch {
	case errors.Is(err, api.ErrHung):
		err = c.hung()
	case errors.Is(err, api.ErrAbsent):
		err = fmt.Errorf("%w, and only one can watch flows; aqmctl attach or aqmctl serve starts it", err)
	}
	return traffic, err
}
