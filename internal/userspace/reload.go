package userspace

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"

	systemd "github.com/coreos/go-systemd/v22/daemon"

	"aqmctl/internal/api"
	"aqmctl/internal/loader"
	"aqmctl/internal/userspace/config"
	"aqmctl/internal/userspace/journal"
)

// readConfig returns nil for an autostarted daemon, which follows no file.
func (d *daemon) readConfig() (*config.File, error) {
	if d.opts.Autostarted {
		return nil, nil
	}
	file, err := config.Load(cmp.Or(d.opts.Config, config.DefaultPath))
	if errors.Is(err, fs.ErrNotExist) && d.opts.Config == "" {
		return &config.File{}, nil
	}
	return file, err
}

// reload applies the config file anew. A mistake in it, or a refusal that can be
// foreseen, changes nothing.
func (d *daemon) reload(ctx context.Context) (result api.Result, err error) {
	result.Status = emptyStatus()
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
	indexes := d.everyDevice()
	failing := map[int]bool{}
	var refusals error
	for i, r := range each(indexes, func(index int) rehearsal { return d.rehearse(index, file) }) {
		result.Changed = result.Changed || r.changes
		// One device that was in trouble before must not hold up all the others.
		if failing[indexes[i]] = r.wasFailing; !r.wasFailing {
			refusals = errors.Join(refusals, r.refusal)
		}
	}
	if err := errors.Join(refusals, awaited(ctx)); err != nil {
		return result, err
	}
	moved, err := d.followMetrics(file)
	if err != nil {
		return result, err
	}
	result.Changed = result.Changed || moved

	d.file.Store(file)
	// From here it goes on whether or not the client waits.
	indexes = d.everyDevice()
	for i, err := range each(indexes, func(index int) error { return d.apply(context.Background(), index) }) {
		if err != nil && failing[indexes[i]] {
			result.Warnings = append(result.Warnings, err.Error())
		} else if err != nil {
			result.Failures = append(result.Failures, err.Error())
		}
	}
	d.log.Info("reloaded", "changed", result.Changed)
	status, err := d.status(ctx, api.StatusRequest{})
	result.Attachments = status.Attachments
	return result, err
}

// rehearsal is what a config file would do to one device.
type rehearsal struct {
	changes    bool
	refusal    error
	wasFailing bool
}

func (d *daemon) rehearse(index int, file *config.File) (r rehearsal) {
	r.refusal = d.read(index, func(s *slot) error {
		dev, err := d.kernel.DeviceAt(index)
		if source := s.source(); errors.Is(err, loader.ErrNoDevice) || source != "" && source != api.FromConfig {
			return nil
		} else if err != nil {
			return err
		}
		_, want := sectionFor(file, dev)
		if want == nil {
			r.changes = s.source() == api.FromConfig
			return nil
		}
		// A port that is down may not know its speed yet.
		r.wasFailing = s.failure != nil || !dev.Up
		c, err := s.plan(dev, journal.Intent{Settings: want}, want.Replace)
		if err != nil {
			return fmt.Errorf("%s: %w", dev.Name, unprefixed{err, dev.Name})
		}
		r.changes = c.changes
		return nil
	})
	return r
}

func (d *daemon) apply(ctx context.Context, index int) error {
	return d.write(ctx, index, false, func(s *slot) error {
		if s.tend(ctx); s.failure != nil {
			return fmt.Errorf("%s: %w", s.name, unprefixed{s.failure, s.name})
		}
		return s.trouble
	})
}

func (d *daemon) reloadOnSignal(ctx context.Context) {
	result, err := d.reload(ctx)
	if err == nil && len(result.Failures) > 0 {
		err = errors.New(strings.Join(result.Failures, "; "))
	}
	if err != nil {
		d.log.Error("reload failed", "error", err)
	}
}
