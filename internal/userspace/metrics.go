package userspace

import (
	"cmp"
	"context"
	"strings"

	"aqmctl/internal/api"
	"aqmctl/internal/userspace/config"
	"aqmctl/internal/userspace/metrics"
)

// newMetrics returns a server whose scrapes wait until opened is closed.
func (d *daemon) newMetrics(ctx context.Context, opened <-chan struct{}) *metrics.Server {
	return metrics.NewServer(func() (metrics.Snapshot, error) {
		select {
		case <-ctx.Done():
			return metrics.Snapshot{}, errClosed
		case <-opened:
		}
		status, err := d.status(ctx, api.StatusRequest{})
		return metrics.Snapshot{Attachments: status.Attachments, ReloadFailed: d.reloadFailed.Load()}, err
	}, d.opts.Log)
}

// followMetrics listens where the command line says, or else where the file does.
func (d *daemon) followMetrics(file *config.File) (changed bool, err error) {
	if file == nil {
		return false, nil
	}
	address, err := config.ParseMetrics(cmp.Or(strings.TrimSpace(d.opts.Metrics), file.Metrics))
	if err != nil {
		return false, invalidf("--metrics: %v", err)
	}
	return d.metrics.Listen(address)
}
