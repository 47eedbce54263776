package reconcile

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"aqmctl/internal/api"
	"aqmctl/internal/queue"
	"aqmctl/userspace/config"
)

// detachAndSave also keeps the devices from coming back, be they present or not.
func (m *Manager) detachAndSave(ctx context.Context, req api.DetachRequest) (api.Result, error) {
	defer m.HoldSaves()()
	devices, err := m.devicesToKeepDetached(req)
	if err != nil {
		return api.Result{}, err
	}
	for _, dev := range devices {
		if _, err := m.saveChange(config.Change{Device: dev}, true); err != nil {
			return api.Result{}, err
		}
	}
	result, err := m.detachNamed(ctx, req)
	if err != nil {
		return result, err
	}
	for _, dev := range devices {
		if _, err := m.saveChange(config.Change{Device: dev}, req.DryRun); err != nil {
			result.Failures = append(result.Failures, fmt.Sprintf("%s is detached, but will come back: %v", dev.Name, err))
		} else if result.Changed = true; !req.DryRun {
			result.Notes = append(result.Notes, dev.Name+": saved, so it stays detached")
		}
	}
	result.Warnings = append(result.Warnings, m.saveWarnings(false)...)
	return result, nil
}

// devicesToKeepDetached returns those of a request that the stored config would shape.
func (m *Manager) devicesToKeepDetached(req api.DetachRequest) (devices []queue.Device, err error) {
	stored, err := m.store.Load()
	if err != nil {
		return nil, fmt.Errorf("cannot save: %w", err)
	}
	names := []string{req.Interface}
	if req.All {
		names = nil
		if devices, err = m.kernel.Devices(); err != nil {
			return nil, err
		}
		for _, section := range stored.Interfaces {
			if !section.Pattern {
				names = append(names, section.Name)
			}
		}
	}
	for _, name := range names {
		if dev, err := m.kernel.Device(name); errors.Is(err, queue.ErrNoDevice) {
			devices = append(devices, queue.Device{Name: name})
		} else if err != nil {
			return nil, err
		} else if !req.All {
			devices = append(devices, dev)
		}
	}
	return slices.DeleteFunc(devices, func(dev queue.Device) bool {
		_, want := sectionFor(stored, dev)
		return want == nil
	}), nil
}
