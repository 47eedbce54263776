package migrate

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"aqmctl/cli/internal/importer"
	"aqmctl/internal/textfile"
)

const (
	sqmConfig      = "/etc/config/sqm"
	sqmStates      = "/var/run/sqm/*.state"
	qosmateConfig  = "/etc/config/qosmate"
	autorateConfig = "/root/cake-autorate/config.*.sh"
)

// shaping is what the other tools do.
type shaping struct {
	links importer.Config
	// stays has the devices whose cake none of those tools would take away.
	stays map[string]bool
}

func (s *shaping) has(device string) bool {
	return slices.ContainsFunc(s.links, func(l *importer.Link) bool { return l.Name == device })
}

// survey finds the tools that are in use, and notes how to turn each off.
func (m *Move) survey() (found shaping, err error) {
	found.stays = map[string]bool{}
	if qosmate := look("qosmate"); qosmate.Enabled || qosmate.Started {
		if err := m.takeOver(&found, qosmate, qosmateConfig, turnsQosmateOn); err != nil {
			return found, err
		}
	}
	// An upgrade of sqm's package starts it even when it is disabled, so its sections count by themselves.
	sqm := look("sqm")
	states, _ := filepath.Glob(sqmStates) // fails only for a bad pattern
	if sqm.Started = len(states) > 0; sqm.exists() {
		if err := m.takeOver(&found, sqm, sqmConfig, func(s *textfile.UCISection) bool { return s.IsOn("enabled") }); err != nil {
			return found, err
		}
	}
	if autorate := look("cake-autorate"); autorate.Enabled || autorate.Started {
		if err := found.follow(); err != nil {
			return found, err
		}
		m.record.Services = append(m.record.Services, autorate)
	}
	if m.Links = found.links; len(m.Links) == 0 {
		return found, errors.New("none of sqm, cake-autorate and qosmate shapes a link here; to start afresh, run aqmctl attach --save")
	}
	for _, link := range m.Links {
		m.record.Devices = append(m.record.Devices, link.Name)
	}
	return found, nil
}

// turnsQosmateOn reports whether a section is qosmate's switch, and is on, as it is by default.
func turnsQosmateOn(s *textfile.UCISection) bool {
	return s.Type == "global" && (s.Value("enabled") == "" || s.IsOn("enabled"))
}

// takeOver imports a tool's UCI file, and plans to disable the sections that turn it on.
func (m *Move) takeOver(found *shaping, tool service, path string, turnsOn func(*textfile.UCISection) bool) error {
	before, uci, err := readUCI(path)
	if errors.Is(err, os.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	f, edit := file{Path: path, Before: before}, uci.Edit()
	for _, s := range uci.Sections {
		if turnsOn(s) {
			edit.Set(s, "enabled", "0")
			f.Disabled = append(f.Disabled, s.Label())
		}
	}
	if len(f.Disabled) == 0 && tool.Name == "sqm" {
		return nil
	}
	links, err := importer.File(path, "")
	if err != nil {
		return err
	}
	for _, link := range links {
		switch {
		case link.Off != "":
		case !found.has(link.Name):
			found.links = append(found.links, link)
		case tool.Enabled || tool.Started:
			return fmt.Errorf("both sqm and qosmate are set up for %s; disable the one that is not in use", link.Name)
		}
	}
	f.After = string(edit.Text())
	m.record.Services, m.record.Files = append(m.record.Services, tool), append(m.record.Files, f)
	return nil
}

// follow lays cake-autorate's rates over the cakes that it sets.
func (s *shaping) follow() error {
	paths, _ := filepath.Glob(autorateConfig) // fails only for a bad pattern
	if len(paths) == 0 {
		return fmt.Errorf("cake-autorate is in use, and there is no %s to say how", autorateConfig)
	}
	for _, path := range paths {
		rates, err := importer.File(path, "")
		if err != nil {
			return err
		}
		for _, link := range rates {
			if s.has(link.Name) {
				continue
			}
			// A script of the user's own has set it up. With no cake there now, the rates are all that there is.
			cakes, _ := importer.Device(link.Name)
			s.links, s.stays[link.Name] = append(s.links, cakes...), true
		}
		if s.links, err = s.links.Follow(rates); err != nil {
			return err
		}
	}
	s.links = slices.DeleteFunc(s.links, func(l *importer.Link) bool { return l.Off != "" })
	return nil
}
