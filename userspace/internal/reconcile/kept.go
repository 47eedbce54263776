package reconcile

import (
	"maps"
	"slices"

	"aqmctl/internal/api"
	"aqmctl/internal/machine"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
	"aqmctl/userspace/internal/journal"
)

// A slot ends with its device, and PPPoE makes a new one at each reconnect. So what set has
// made of a config's section is also kept under the device's name, until a reload. A daemon
// that follows no file keeps every attachment of a config that it comes to hold, which is how
// --save outlasts a reconnect there.

// keep notes the intent that a device now has.
func (m *Manager) keep(name string, intent journal.Intent) {
	m.configMu.Lock()
	defer m.configMu.Unlock()
	follows := m.file.Load() != nil
	switch given := intent.Settings; {
	case m.kept == nil: // a command's manager
	case given != nil && given.Source != api.FromConfig && follows:
	case given != nil && given.Source == api.FromConfig && (!follows || given.Base != nil || intent.Trial != nil):
		m.kept[name] = intent
	default:
		delete(m.kept, name)
	}
}

// dropKept forgets a device, or given "" all.
func (m *Manager) dropKept(name string) {
	m.configMu.Lock()
	defer m.configMu.Unlock()
	if delete(m.kept, name); name == "" {
		clear(m.kept)
	}
}

// wanted returns a section as set has left it, unless the section has changed since.
func (m *Manager) wanted(dev queue.Device, section *journal.Settings) journal.Intent {
	m.configMu.Lock()
	defer m.configMu.Unlock()
	kept, ok := m.kept[dev.Name]
	switch {
	case !ok || !maps.Equal(kept.Settings.Section(), section.Given):
		return journal.Intent{Settings: section}
	case kept.Trial != nil && machine.SinceBoot() >= kept.Trial.Until:
		return journal.Intent{Settings: kept.Trial.Then}
	}
	return kept
}

// followed returns the config that says which devices to shape, if there is one, and the
// number of the reload that it came with.
func (m *Manager) followed() (file *settings.Config, reloads int) {
	m.configMu.Lock()
	defer m.configMu.Unlock()
	if file = m.file.Load(); file != nil || len(m.kept) == 0 {
		return file, m.reloads
	}
	file = &settings.Config{}
	for _, name := range slices.Sorted(maps.Keys(m.kept)) {
		given := m.kept[name].Settings
		file.Interfaces = append(file.Interfaces, settings.Interface{Name: name, Given: given.Section(), Replace: given.Replace})
	}
	return file, m.reloads
}

// followsAny reports whether a device that comes may be one to shape.
func (m *Manager) followsAny() bool {
	m.configMu.Lock()
	defer m.configMu.Unlock()
	return m.file.Load() != nil || len(m.kept) > 0
}
