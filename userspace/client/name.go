package client

import (
	"context"
	"errors"
	"fmt"

	"aqmctl/internal/api"
)

// Name has the daemon name a host, and save that.
func (c *Client) Name(ctx context.Context, req api.NameRequest) (api.Result, error) {
	result, err := ask(ctx, c, api.RequestTimeout, func(ctx context.Context) (api.Result, error) { return c.api.Name(ctx, req) })
	switch {
	case errors.Is(err, api.ErrHung):
		err = c.hung()
	case errors.Is(err, api.ErrAbsent):
		err = fmt.Errorf("%w; aqmctl attach or aqmctl serve starts one", err)
	}
	return result, err
}
