package client

import (
	"context"
	"errors"

	"aqmctl/internal/api"
	"aqmctl/internal/settings"
	"aqmctl/userspace/config"
	"aqmctl/userspace/internal/history"
)

// History asks the daemon, or else reads what the last one stored.
func (c *Client) History(ctx context.Context, req api.HistoryRequest) (api.History, error) {
	past, err := askOnly(ctx, c, api.RequestTimeout, "", func(ctx context.Context) (api.History, error) { return c.api.History(ctx, req) })
	if !errors.Is(err, api.ErrAbsent) {
		return past, err
	}
	usual, err := history.UsualFolder(c.ns)
	if err != nil {
		return past, err
	}
	file := &settings.Config{}
	if usual.Path != "" { // else the machine's config file is not this namespace's
		store, err := config.Open("")
		if err == nil {
			file, err = store.Load()
		}
		if err != nil {
			return past, err
		}
	}
	if past, err = history.ReadStored(ctx, history.OptionsOf(file, usual), req); len(past.Series) > 0 {
		past.Warnings = append(past.Warnings, "no daemon is running, so nothing is being recorded")
	}
	return past, err
}
