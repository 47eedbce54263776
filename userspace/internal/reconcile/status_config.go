package reconcile

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"aqmctl/internal/api"
	"aqmctl/internal/human"
	"aqmctl/internal/machine"
	"aqmctl/internal/settings"
)

// mostNamed is how many absent devices a reload names before it only counts them.
const mostNamed = 10

// describe is report, with what is saved for the device and what is on trial.
func (s *slot) describe() ([]api.Attachment, error) {
	list, err := s.report()
	var section settings.Interface
	if whole := s.m.wholeConfig(); whole != nil && len(list) > 0 && list[0].Source == api.FromConfig {
		dev, _ := s.m.kernel.DeviceAt(s.index) // one that has just gone matches nothing
		section, _ = whole.Match(dev.Name, dev.AltNames...)
	}
	for i := range list {
		if list[i].Saved == nil {
			showSaved(&list[i], section)
		}
		if trial := s.entry.Trial; trial != nil {
			list[i].SecondsLeft = int64(max(math.Ceil((trial.Until - machine.SinceBoot()).Seconds()), 1))
		}
	}
	return list, err
}

func (m *Manager) wholeConfig() *settings.Config {
	m.configMu.Lock()
	defer m.configMu.Unlock()
	return m.whole
}

func showSaved(a *api.Attachment, section settings.Interface) {
	a.Saved = section.Saved
	keys := slices.DeleteFunc(slices.Sorted(maps.Keys(section.Saved)), func(key string) bool {
		return !settings.Covers(key, a.Direction)
	})
	if len(keys) > 0 {
		a.Notes = append(a.Notes, "saved, and not in the config file: "+strings.Join(keys, ", "))
	}
}

// configWarnings name the parts of a config that are not in force.
func configWarnings(file *settings.Config) []string {
	warnings := slices.Clone(file.Warnings)
	first := map[string]settings.Interface{}
	for _, section := range file.Interfaces {
		if len(section.Saved) > 0 && !section.Given.ManagesAny() {
			warnings = append(warnings, fmt.Sprintf("%s is in the config file, but its detach was saved; aqmctl forget %[1]s brings it back", section.Name))
		}
		if other, taken := first[section.Name]; taken && section.Unknown == "" && section.Given.ManagesAny() {
			warnings = append(warnings, fmt.Sprintf("%s: the section on line %d of %s is not in force, as that on line %d of %s is for the same device",
				section.Name, section.Line, cmp.Or(section.File, "the config"), other.Line, cmp.Or(other.File, "the UCI file")))
		} else if section.Unknown == "" {
			first[section.Name] = section
		}
	}
	return warnings
}

// awaited returns the sections of a config that name a device which is absent, and says
// for each what may have been meant.
func (m *Manager) awaited(file *settings.Config) (sections []settings.Interface, notes []string) {
	devices, _ := m.kernel.Devices() // everyDevice has logged a failure
	var names []string
	for _, dev := range devices {
		names = append(append(names, dev.Name), dev.AltNames...)
	}
	slices.Sort(names)
	for _, section := range file.Interfaces {
		if _, present := slices.BinarySearch(names, section.Name); section.Pattern || !section.Given.ManagesAny() || present && section.Unknown == "" {
			continue
		}
		if sections = append(sections, section); len(sections) > mostNamed {
			continue
		}
		note := section.Name + ": waiting, as " + cmp.Or(section.Unknown, "there is no device of that name")
		if meant, near := human.Nearest(section.Name, names); near && section.Unknown == "" {
			note += "; did you mean " + meant + "?"
		}
		notes = append(notes, note)
	}
	if more := len(sections) - len(notes); more > 0 {
		notes = append(notes, fmt.Sprintf("%d more wait for their devices; aqmctl status lists them", more))
	}
	return sections, notes
}
