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
	switch {
	case d.opts.Autostarted:
		d.store, err = config.ForCommand(d.ns)
	case d.embedded() && d.opts.Config == "":
		d.store = config.InMemory()
	default:
		d.store, err = config.Open(d.opts.Config)
	}
	return err
}

// Reload reads the config file anew. A mistake in it changes nothing.
func (d *daemon) Reload(ctx context.Context) (result api.Result, err error) {
	if d.opts.Autostarted {
		return result, errors.New("this daemon was started by a command and reads no config file; to use one, start the service or aqmctl serve, which takes over")
	}
	d.reloading.Lock()
	defer d.reloading.Unlock()
	defer func() {
		failure := err
		if err == nil && len(result.Failures) > 0 {
			failure = errors.New(strings.Join(result.Failures, "; "))
		}
		// Whoever asked may have nobody to tell, as after a signal or LuCI's Save & Apply.
		if d.reloadFailed.Store(failure != nil); failure != nil {
			d.log.Error("reload failed", "error", failure)
		}
	}()
	d.notify(systemd.SdNotifyReloading + "\n" + systemd.SdNotifyMonotonicUsec())
	defer d.notify(systemd.SdNotifyReady)

	defer d.manager.HoldSaves()()
	file, err := d.readConfig()
	if err != nil {
		return result, err
	}
	return d.manager.Reload(ctx, file, func() (bool, error) { return d.listen(file) })
}

func (d *daemon) reloadOnSignal(ctx context.Context) {
	if _, err := d.Reload(ctx); err != nil && d.opts.Autostarted {
		d.log.Error("reload failed", "error", err)
	}
}
