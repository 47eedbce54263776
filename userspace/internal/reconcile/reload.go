package reconcile

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"aqmctl/internal/api"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
	"aqmctl/userspace/internal/journal"
)

// Reload applies a config file in place of the last. A refusal that can be
// foreseen changes nothing. Once there is none, rest applies the part of the file
// that is not about devices, and may still refuse. Call HoldSaves before reading file.
func (m *Manager) Reload(ctx context.Context, file *settings.Config, rest func() (changed bool, err error)) (result api.Result, err error) {
	result.Status = emptyStatus()
	indexes := m.everyDevice()
	failing := map[int]bool{}
	var refusals error
	for i, r := range each(indexes, func(index int) dryRun { return m.rehearse(index, file) }) {
		result.Changed = result.Changed || r.changes
		if r.ignored != "" {
			result.Warnings = append(result.Warnings, r.ignored)
		}
		// One device that was in trouble before must not hold up all the others.
		if failing[indexes[i]] = r.wasFailing; !r.wasFailing {
			refusals = errors.Join(refusals, r.refusal)
		}
	}
	if err := errors.Join(refusals, api.Awaited(ctx)); err != nil {
		return result, err
	}
	moved, err := rest()
	if err != nil {
		return result, err
	}
	result.Changed = result.Changed || moved

	waited, _ := m.awaited(m.file.Load())
	waiting, notes := m.awaited(file)
	sameWait := slices.EqualFunc(waited, waiting, func(a, b settings.Interface) bool { return a.Name == b.Name && maps.Equal(a.Given, b.Given) })
	result.Changed = m.adoptConfig(file) || result.Changed || !sameWait
	result.Notes = append(m.settleSaved(), notes...)
	result.Warnings = append(result.Warnings, configWarnings(file)...)
	// From here it goes on whether or not the client waits.
	indexes = m.everyDevice()
	for i, err := range each(indexes, func(index int) error { return m.apply(context.Background(), index) }) {
		if err != nil && failing[indexes[i]] {
			result.Warnings = append(result.Warnings, err.Error())
		} else if err != nil {
			result.Failures = append(result.Failures, err.Error())
		}
	}
	slices.Sort(result.Warnings)
	m.log.Info("reloaded", "changed", result.Changed)
	status, err := m.Status(ctx, api.StatusRequest{})
	result.Attachments = status.Attachments
	return result, err
}

// settleSaved drops the saved changes that the file has overruled, and says so.
func (m *Manager) settleSaved() []string {
	notes, err := m.store.Settle()
	if err != nil {
		m.log.Warn("cannot bring the saved changes up to date", "error", err)
	}
	for _, note := range notes {
		m.log.Info(note)
	}
	return notes
}

// dryRun is what a config file would do to one device.
type dryRun struct {
	changes    bool
	refusal    error
	wasFailing bool
	ignored    string // why its section will not be applied
}

func (m *Manager) rehearse(index int, file *settings.Config) (r dryRun) {
	r.refusal = m.read(index, func(s *slot) error {
		dev, err := m.kernel.DeviceAt(index)
		if errors.Is(err, queue.ErrNoDevice) {
			return nil
		} else if err != nil {
			return err
		}
		if source := s.source(); source != "" && source != api.FromConfig {
			r.ignored = handOverText(file, dev, source)
			return nil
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

func (m *Manager) apply(ctx context.Context, index int) error {
	return m.write(ctx, index, false, func(s *slot) error {
		if s.tend(ctx); s.failure != nil {
			return fmt.Errorf("%s: %w", s.name, unprefixed{s.failure, s.name})
		}
		return s.trouble
	})
}
