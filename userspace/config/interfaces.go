package config

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"aqmctl/internal/api"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
)

// savedInterface is what was saved for a device.
type savedInterface struct {
	AltNames []string `json:"altnames,omitempty"`
	// Given is all its settings, or nil if it is to stay detached.
	Given   settings.Given `json:"given"`
	Replace bool           `json:"replace,omitempty"`
	// Under is what the file had for it at the time, if anything.
	Under settings.Given `json:"under,omitempty"`
}

// A Change is what is to be saved for a device.
type Change struct {
	Device queue.Device
	// Given is all its settings. If they manage no direction, it is to stay detached.
	Given   settings.Given
	Replace bool
	// Patch, if set, is the keys that are new. The others then stay as they are stored, which
	// may be an edit that the daemon has not read yet.
	Patch settings.Given
}

// over returns what a device is to have, from its section as stored.
func (c Change) over(stored settings.Interface) (given settings.Given, replace bool, err error) {
	if c.Patch == nil || !stored.Given.ManagesAny() {
		return c.Given, c.Replace, nil
	}
	given, err = stored.Given.Patch(c.Patch)
	return given, stored.Replace || c.Replace, err
}

// Save stores a change, or with dryRun only finds out whether it could. It returns the keys
// that now lie over the file.
func (s *Store) Save(c Change, dryRun bool) (laid settings.Given, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.isUCI() {
		return nil, s.saveInUCI(c, dryRun)
	}
	name, alts := c.Device.Name, c.Device.AltNames
	err = s.update(dryRun, func(file *settings.Config, saved *changes) error {
		stored, _ := saved.layOver(file).Match(name, alts...)
		section, _ := file.Match(name, alts...)
		given, replace, err := c.over(stored)
		if !given.ManagesAny() {
			given = nil
		}
		entry := savedInterface{AltNames: alts, Given: given, Replace: replace, Under: section.Given}
		saved.Interfaces[name], laid = entry, entry.laid()
		return err
	})
	return laid, err
}

// Forget drops what is saved for a device, or given "" all that is saved, even if that cannot
// be read. It returns the devices that had something, and the config as it is now.
func (s *Store) Forget(device string) (forgotten []string, whole *settings.Config, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.isUCI() {
		return nil, nil, api.Invalidf("saved changes are in %s itself, so change them there", s.path)
	}
	if _, unreadable := s.readSaved(); unreadable != nil && device == "" {
		err = s.writeSaved((&changes{Version: savedVersion}).encode())
	}
	err = errors.Join(err, s.update(false, func(_ *settings.Config, saved *changes) error {
		for _, name := range slices.Sorted(maps.Keys(saved.Interfaces)) {
			if device == "" || name == device || slices.Contains(saved.Interfaces[name].AltNames, device) {
				forgotten = append(forgotten, name)
				delete(saved.Interfaces, name)
			}
		}
		if device == "" {
			clear(saved.Names)
		}
		return nil
	}))
	if err == nil {
		whole, err = s.load()
	}
	return forgotten, whole, err
}

// laid returns the keys in which the entry differs from the file.
func (e savedInterface) laid() settings.Given {
	if e.Given != nil {
		return e.Under.Changes(e.Given)
	}
	off := settings.Given{}
	for _, dir := range queue.Directions() {
		if e.Under.Manages(dir) {
			off[dir.Key("rate")] = "off"
		}
	}
	return off
}

func (c *changes) interfacesOver(file *settings.Config) *settings.Config {
	for _, name := range slices.Sorted(maps.Keys(c.Interfaces)) {
		e := c.Interfaces[name]
		given := e.Given
		if given == nil {
			given = e.laid()
		}
		section, _ := file.Match(name, e.AltNames...)
		file = file.With(name, e.AltNames, given, e.laid(), e.Replace || section.Replace)
	}
	return file
}

// settleInterfaces lets an edit of the file win over what was saved before it.
func (c *changes) settleInterfaces(file *settings.Config) (notes []string) {
	for _, name := range slices.Sorted(maps.Keys(c.Interfaces)) {
		e := c.Interfaces[name]
		section, has := file.Match(name, e.AltNames...)
		var overruled []string
		switch {
		case e.Under != nil && !has:
			notes = append(notes, name+": its section has left the config file, so what was saved for it is dropped too")
			e.Given = nil
		case e.Given == nil && !settings.SameRates(e.Under, section.Given):
			notes = append(notes, name+": its rate in the config file has changed, so it no longer stays detached")
			e.Given = section.Given
		case e.Given != nil && has && !section.Given.ManagesAny() && !settings.SameRates(e.Under, section.Given):
			notes = append(notes, name+": the config file now leaves it alone, so what was saved for it is dropped")
			e.Given = nil
		case e.Given != nil && !maps.Equal(e.Under, section.Given):
			e.Given, overruled = settings.Merge(e.Under, e.Given, section.Given)
		}
		if len(overruled) > 0 {
			notes = append(notes, fmt.Sprintf("%s: the config file has changed, and takes the place of what was saved for %s", name, strings.Join(overruled, ", ")))
		}
		e.Under = section.Given
		if c.Interfaces[name] = e; len(e.laid()) == 0 && (e.Given == nil || !e.Replace || section.Replace) {
			delete(c.Interfaces, name)
		}
	}
	return notes
}
