package daemon

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"strings"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"aqmctl/internal/api"
	"aqmctl/internal/settings"
)

// readConfig returns nil for an autostarted daemon, which follows no file.
func (d *daemon) readConfig() (*settings.Config, error) {
	if d.opts.Autostarted {
		return nil, nil
	}
	if d.embedded() && d.opts.Config == "" {
		return &settings.Config{}, nil
	}
	file, err := settings.LoadConfig(cmp.Or(d.opts.Config, settings.DefaultConfig))
	if errors.Is(err, fs.ErrNotExist) && d.opts.Config == "" {
		return &settings.Config{}, nil
	}
	return file, err
}

// Reload reads the config file anew. A mistake in it changes nothing.
func (d *daemon) Reload(ctx context.Context) (result api.Result, err error) {
	if d.opts.Autostarted {
		return result, errors.New("this daemon was started by a command and reads no config file; aqmctl serve takes over from it, and does")
	}
	d.reloading.Lock()
	defer d.reloading.Unlock()
	defer func() { d.reloadFailed.Store(err != nil || len(result.Failures) > 0) }()
	d.notify(systemd.SdNotifyReloading + "\n" + systemd.SdNotifyMonotonicUsec())
	defer d.notify(systemd.SdNotifyReady)

	file, err := d.readConfig()
	if err != nil {
		return result, err
	}
	return d.manager.Reload(ctx, file, func() (bool, error) { return d.followMetrics(file) })
}

func (d *daemon) reloadOnSignal(ctx context.Context) {
	result, err := d.Reload(ctx)
	if err == nil && len(result.Failures) > 0 {
		err = errors.New(strings.Join(result.Failures, "; "))
	}
	if err != nil {
		d.log.Error("reload failed", "error", err)
	}
}
