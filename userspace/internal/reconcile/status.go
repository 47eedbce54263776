package reconcile

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"

	"aqmctl/internal/api"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
)

func emptyStatus() api.Status {
	return api.Status{Version: api.Version, Attachments: []api.Attachment{}}
}

// Status describes one device, or all.
func (m *Manager) Status(_ context.Context, req api.StatusRequest) (api.Status, error) {
	status := emptyStatus()
	if m.loop == nil {
		if err := m.discover(req.Interface); err != nil {
			status.Warnings = append(status.Warnings, err.Error())
		}
	}
	var indexes []int
	if req.Interface == "" {
		indexes = m.known("")
	} else if dev, err := m.kernel.Device(req.Interface); err == nil {
		indexes = []int{dev.Index}
	} else if section, ok := m.awaits(req.Interface); ok && errors.Is(err, queue.ErrNoDevice) {
		status.Attachments = waitingFor(req.Interface, section, "the device is absent")
		return status, nil
	} else {
		return status, err
	}

	var mu sync.Mutex
	present := map[string]bool{} // the sections that have a device
	failures := each(indexes, func(index int) error {
		return m.read(index, func(s *slot) error {
			list, err := s.describe()
			mu.Lock()
			defer mu.Unlock()
			status.Attachments = append(status.Attachments, list...)
			present[s.section] = true
			return err
		})
	})
	if err := errors.Join(failures...); err != nil {
		return status, err
	}
	if file, _ := m.followed(); file != nil && req.Interface == "" {
		status.Warnings = append(status.Warnings, configWarnings(file)...)
		status.Attachments = append(status.Attachments, absentees(file, present)...)
	}
	slices.SortFunc(status.Attachments, func(a, b api.Attachment) int {
		return cmp.Or(cmp.Compare(a.Interface, b.Interface), cmp.Compare(a.Direction, b.Direction))
	})
	return status, nil
}

// awaits finds the section of the config file that a device of this name would get.
func (m *Manager) awaits(name string) (settings.Interface, bool) {
	if file, _ := m.followed(); file != nil {
		section, ok := file.Match(name)
		return section, ok && section.Given.ManagesAny()
	}
	return settings.Interface{}, false
}

func absentees(file *settings.Config, present map[string]bool) (list []api.Attachment) {
	for _, section := range file.Interfaces {
		reason := cmp.Or(section.Unknown, "the device is absent")
		if section.Pattern {
			reason = "no device matches"
		}
		if !present[section.Name] || section.Unknown != "" {
			present[section.Name] = section.Unknown == "" || present[section.Name]
			list = append(list, waitingFor(section.Name, section, reason)...)
		}
	}
	return list
}

// waitingFor describes a section that is not in force, as it would be on an
// ordinary Ethernet device.
func waitingFor(name string, section settings.Interface, reason string) (list []api.Attachment) {
	for _, dir := range queue.Directions() {
		if !section.Given.Manages(dir) {
			continue
		}
		a := blank(name, dir)
		showSaved(&a, section)
		a.Source, a.Given, a.State, a.Reason = api.FromConfig, section.Given, api.Waiting, reason
		if eff, _, err := settings.Resolve(section.Given, dir, settings.Ethernet(1500)); err == nil {
			showSettings(&a, eff)
		}
		list = append(list, a)
	}
	return list
}
