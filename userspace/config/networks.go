package config

import (
	"slices"

	"aqmctl/internal/machine"
	"aqmctl/internal/settings"
)

// FindNetworks returns a config in which each section for a network has that network's
// device, and reports whether that is news, and whether all the networks are up. One that
// has gone down keeps its last device, so that a flap disturbs nothing.
func (s *Store) FindNetworks(file *settings.Config) (found *settings.Config, changed, allUp bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.findNetworks(file)
}

func (s *Store) findNetworks(file *settings.Config) (found *settings.Config, changed, allUp bool) {
	next := *file
	next.Interfaces, allUp = slices.Clone(file.Interfaces), true
	for i, old := range file.Interfaces {
		if old.Network == "" {
			continue
		}
		section := &next.Interfaces[i]
		device, err := machine.NetworkDevice(old.Network)
		if err == nil {
			s.devices[old.Network] = device
		} else {
			section.Unknown = err.Error()
			allUp = allUp && !old.Given.ManagesAny()
		}
		if device := s.devices[old.Network]; device != "" {
			section.Name, section.Unknown = device, ""
		}
		changed = changed || section.Name != old.Name || section.Unknown != old.Unknown
	}
	return &next, changed, allUp
}
