package daemon

import (
	"cmp"
	"context"
	"strings"

	"aqmctl/internal/api"
	"aqmctl/internal/settings"
	"aqmctl/userspace/internal/reconcile"
)

// newMetrics returns a server whose scrapes wait until opened is closed.
func (d *daemon) newMetrics(ctx context.Context, opened <-chan struct{}) api.Exporter {
	if d.opts.Exporter == nil {
		return noExporter{}
	}
	return d.opts.Exporter(func() (api.Snapshot, error) {
		select {
		case <-ctx.Done():
			return api.Snapshot{}, reconcile.ErrClosed
		case <-opened:
		}
		status, err := d.manager.Status(ctx, api.StatusRequest{})
		return api.Snapshot{Attachments: status.Attachments, ReloadFailed: d.reloadFailed.Load()}, err
	}, d.opts.Log)
}

// followMetrics listens where the command line says, or else where the file does.
func (d *daemon) followMetrics(file *settings.Config) (changed bool, err error) {
	if file == nil {
		return false, nil
	}
	address, err := settings.ParseMetrics(cmp.Or(strings.TrimSpace(d.opts.Metrics), file.Metrics))
	if err != nil {
		return false, api.Invalidf("--metrics: %v", err)
	}
	return d.metrics.Listen(address)
}

// noExporter is that of a build without metrics.
type noExporter struct{}

func (noExporter) Close() {}

func (noExporter) Listen(address string) (bool, error) {
	if address != "" {
		return false, api.NoMetrics(address)
	}
	return false, nil
}
