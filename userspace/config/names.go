package config

import (
	"maps"
	"slices"
	"strings"

	"aqmctl/internal/api"
	"aqmctl/internal/settings"
)

// savedHost is a name that was saved for a host.
type savedHost struct {
	// Name is empty for a host that is to have none.
	Name string `json:"name"`
	// Under is the names that the file had for the host at the time.
	Under []string `json:"under,omitempty"`
}

// SaveName gives a host a name, or given "" none, and returns all the names.
func (s *Store) SaveName(name, host string) (settings.HostNames, error) {
	name = strings.TrimSpace(name)
	host, err := settings.ParseHost(host)
	if err == nil && name != "" {
		err = settings.CheckHostName(name)
	}
	if err != nil {
		return nil, &settings.Error{Err: err}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.isUCI() {
		err = s.nameInUCI(name, host)
	} else {
		err = s.update(false, func(file *settings.Config, saved *changes) error {
			if err := checkFree(saved.namesOver(file.Names), name, host); err != nil {
				return err
			}
			saved.Names[host] = savedHost{name, file.Names.Of(host)}
			return nil
		})
	}
	if err != nil {
		return nil, err
	}
	whole, err := s.load()
	if err != nil {
		return nil, err
	}
	return whole.Names, nil
}

// checkFree keeps a name from moving to another host, and taking its rules along.
func checkFree(names settings.HostNames, name, host string) error {
	if other, taken := names.Find(name); taken && other != host {
		return api.Invalidf("%q is the name of %s; choose another, or first take it from that host", name, other)
	}
	if name != "" && len(names) >= settings.MaxNames && len(names.Of(host)) == 0 {
		return api.Invalidf("there are %d names already, which is the most", len(names))
	}
	return nil
}

// namesOver lets the file win where it has since named the host, or used the name.
func (c *changes) namesOver(file settings.HostNames) settings.HostNames {
	names := settings.HostNames{}
	maps.Copy(names, file)
	hosts := slices.DeleteFunc(slices.Sorted(maps.Keys(c.Names)), func(host string) bool {
		return !slices.Equal(c.Names[host].Under, file.Of(host))
	})
	for _, host := range hosts {
		names.Forget(host)
	}
	for _, host := range hosts {
		name := c.Names[host].Name
		if _, taken := names.Find(name); name != "" && !taken {
			names[name] = host
		}
	}
	return names
}

// settleNames drops the names that have no effect on the file.
func (c *changes) settleNames(file settings.HostNames) (notes []string) {
	names := c.namesOver(file)
	for _, host := range slices.Sorted(maps.Keys(c.Names)) {
		name, now := c.Names[host].Name, names.Of(host)
		if strings.Join(now, ",") != name {
			notes = append(notes, host+": the config file's names have changed, so the name that was saved for it is dropped")
		}
		if slices.Equal(now, file.Of(host)) {
			delete(c.Names, host)
		}
	}
	return notes
}
