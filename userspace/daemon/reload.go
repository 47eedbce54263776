package daemon

import (
	"context"
	"errors"
	"strings"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"aqmctl/internal/api"
	"aqmctl/internal/settings"
	"aqmctl/userspace/config"
)

// readConfig returns nil for an autostarted daemon, which follows no file.
func (d *daemon) readConfig() (*settings.Config, error) {
	if d.opts.Autostarted {
		return nil, nil
	}
	return d.store.Load()
}

// openStore finds the config file, and the place for what is saved over it.
func (d *daemon) openStore() (err error) {
	if d.embedded() && d.opts.Config == "" {
		d.store = config.InMemory()
	} else {
		d.store, err = config.Open(d.opts.Config)
	}
	return err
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
	return d.manager.Reload(ctx, file, func() (bool, error) { return d.listen(file) })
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
