package reconcile

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"aqmctl/internal/api"
	"aqmctl/internal/queue"
)

// detached is what became of one device in a detach.
type detached struct {
	name string // empty if it had nothing
	note string
	err  error
}

// Detach puts devices back.
func (m *Manager) Detach(ctx context.Context, req api.DetachRequest) (api.Result, error) {
	switch {
	case len(req.Labels) > 0 && !req.All && req.Interface == "" && !req.Save:
		return m.detachLabelled(ctx, req), nil
	case len(req.Labels) > 0 || req.All == (req.Interface != ""):
		return api.Result{}, api.Invalidf("name one interface, or ask for all")
	case req.Save:
		return m.detachAndSave(ctx, req)
	}
	return m.detachNamed(ctx, req)
}

func (m *Manager) detachNamed(ctx context.Context, req api.DetachRequest) (api.Result, error) {
	result := api.Result{Status: emptyStatus(), DryRun: req.DryRun}
	dev, missing := queue.Device{}, error(nil)
	if !req.All {
		if dev, missing = m.kernel.Device(req.Interface); missing != nil && !errors.Is(missing, queue.ErrNoDevice) {
			return result, missing
		}
	}
	// The search takes time in the number of devices, and the daemon can skip it
	// for one that it knows.
	if m.loop == nil || req.All || len(m.known(req.Interface)) == 0 {
		if err := m.discover(req.Interface); err != nil {
			result.Failures = append(result.Failures, err.Error())
		}
	}
	indexes := m.known(req.Interface)
	if m.has(dev.Index) && !slices.Contains(indexes, dev.Index) {
		indexes = append(indexes, dev.Index)
	}
	for _, d := range each(indexes, func(index int) detached {
		return m.detachOne(ctx, index, req.All || index == dev.Index, req)
	}) {
		switch {
		case d.err != nil && !req.All:
			return result, unprefixed{d.err, d.name}
		case d.err != nil:
			result.Failures = append(result.Failures, d.err.Error())
		case d.name != "":
			result.Changed, result.Detached = true, append(result.Detached, d.name)
			if d.note != "" {
				result.Notes = append(result.Notes, d.name+": "+d.note)
			}
		}
	}
	if !req.DryRun {
		m.dropKept(cmp.Or(dev.Name, req.Interface))
		if err := m.batches.Tidy(); err != nil {
			result.Warnings = append(result.Warnings, err.Error())
		}
	}
	if !result.Changed && missing != nil {
		result.Notes = append(result.Notes, missing.Error())
	}
	slices.Sort(result.Detached)
	slices.Sort(result.Notes)
	return result, nil
}

// detachOne detaches a device. Unless named is set, the device only once had the
// name asked for, and is left alone if it lives on under another.
func (m *Manager) detachOne(ctx context.Context, index int, named bool, req api.DetachRequest) (d detached) {
	d.err = m.write(ctx, index, req.DryRun, func(s *slot) error {
		if err := api.Awaited(ctx); err != nil {
			return err
		}
		dev, err := m.kernel.DeviceAt(index)
		if err == nil && (!named || req.KeepPods && s.source() == api.FromCNI) {
			return nil
		} else if err == nil {
			s.note(dev)
		}
		if healths, err := s.healths(); err == nil && s.detachedElsewhere(healths) {
			s.clear()
		}
		if !s.empty() || s.failure != nil {
			d.name = s.entry.Interface
		}
		switch {
		case s.entry.Recovered && s.corrupt != nil:
			d.note = s.corrupt.Error() + "; the kernel's default takes the place of whatever was there before"
		case s.entry.Recovered:
			d.note = "its journal was missing; the kernel's default takes the place of whatever was there before"
		case req.Save:
		case s.section != "" && m.file.Load() == nil:
			d.note = "it is saved or in the config file, and comes back with aqmctl serve"
		case s.section != "":
			d.note = "it is in the config file, and comes back at the next reload"
		}
		if req.DryRun {
			return nil
		}
		s.held, s.failure = true, nil
		return s.detach()
	})
	return d
}
