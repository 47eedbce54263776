package reconcile

import (
	"context"
	"fmt"
	"maps"
	"os"
	"sync"

	"aqmctl/internal/api"
	"aqmctl/internal/machine"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
	"aqmctl/userspace/config"
	"aqmctl/userspace/internal/journal"
)

// saving is the part of a manager that knows the config and what is saved over it.
type saving struct {
	store *config.Store
	// turns is held from reading the store until what was read is in force. It is taken
	// before any slot.
	turns sync.Mutex

	configMu sync.Mutex // covers the rest, and is taken after any slot
	// whole is the config with what is saved, also in a daemon that does not follow it.
	whole   *settings.Config
	reloads int
	kept    map[string]journal.Intent // by the device's name: see kept.go

	naming     sync.Mutex
	givenNames settings.HostNames
}

// HoldSaves keeps changes from being saved until release is called, so that none falls
// between the reading of a config and its Reload.
func (m *Manager) HoldSaves() (release func()) {
	m.turns.Lock()
	return m.turns.Unlock
}

// Name names a host, and saves that.
func (m *Manager) Name(_ context.Context, req api.NameRequest) (api.Result, error) {
	defer m.HoldSaves()()
	names, err := m.store.SaveName(req.Name, req.Host)
	if err != nil {
		return api.Result{}, err
	}
	return api.Result{Status: emptyStatus(), Changed: m.publishNames(names)}, nil
}

func (m *Manager) publishNames(names settings.HostNames) bool {
	m.naming.Lock()
	defer m.naming.Unlock()
	if maps.Equal(names, m.givenNames) {
		return false
	}
	m.givenNames = names
	m.kernel.SetNames(names)
	return true
}

// adoptConfig makes file the config that is followed, from the start, and reports whether
// its names or its keys for the history are news.
func (m *Manager) adoptConfig(file *settings.Config) bool {
	whole, readable := file, true
	if file == nil {
		var err error
		if whole, err = m.store.Load(); err != nil {
			m.log.Warn("cannot read the hosts' names, nor what history may be stored", "error", err)
			whole, readable = &settings.Config{}, false
		}
	}
	m.configMu.Lock()
	m.file.Store(file)
	m.whole, m.kept = whole, map[string]journal.Intent{}
	m.reloads++
	m.configMu.Unlock()
	m.lookAtNetworksSoon()
	changed := readable && m.configureHistory(whole) // until then the history has no folder
	return m.publishNames(whole.Names) || changed
}

// amendConfig changes the config in force. Unlike a reload, that takes from no device what
// set gave it.
func (m *Manager) amendConfig(change func(*settings.Config) *settings.Config) {
	m.configMu.Lock()
	defer m.configMu.Unlock()
	if m.whole == nil {
		return // a command's manager
	}
	if m.whole = change(m.whole); m.file.Load() != nil {
		m.file.Store(m.whole)
	}
}

// saveChange stores a change, and makes it part of the config in force. It reports whether
// that has changed.
func (m *Manager) saveChange(c config.Change, dryRun bool) (changed bool, err error) {
	laid, err := m.store.Save(c, dryRun)
	if err != nil {
		return false, fmt.Errorf("cannot save: %w", err)
	}
	changed = true
	m.amendConfig(func(whole *settings.Config) *settings.Config {
		old, _ := whole.Match(c.Device.Name, c.Device.AltNames...)
		changed = (old.Given.ManagesAny() || c.Given.ManagesAny()) && (!maps.Equal(old.Given, c.Given) || old.Replace != c.Replace)
		if dryRun {
			return whole
		}
		return whole.With(c.Device.Name, c.Device.AltNames, c.Given, laid, c.Replace)
	})
	return changed, nil
}

// saveWarnings say why what was saved may not come back.
func (m *Manager) saveWarnings(attached bool) []string {
	const lost = "this is saved, but nothing will bring it back after a reboot: "
	switch {
	case !m.store.Lasts():
		return []string{"this lasts only as long as the daemon, which has no state folder here; " + machine.StateDirVariable + " gives it one"}
	case !attached:
		return nil
	case !machine.StartsAtBoot(os.DirFS("/")) && machine.IsOpenWrt():
		return []string{lost + "run service aqmctl enable"}
	case !machine.StartsAtBoot(os.DirFS("/")):
		return []string{lost + "run systemctl enable --now aqmctl, or have your init run aqmctl serve"}
	case m.file.Load() == nil && os.Getenv(machine.StateDirVariable) != "":
		return []string{lost + "the service needs the same " + machine.StateDirVariable}
	}
	return nil
}

// Forget drops what was saved, and has the devices follow the config file as it is.
func (m *Manager) Forget(ctx context.Context, req api.ForgetRequest) (api.Result, error) {
	result := api.Result{Status: emptyStatus()}
	if req.All == (req.Interface != "") {
		return result, api.Invalidf("name one interface, or ask for all")
	}
	defer m.HoldSaves()()
	forgotten, stored, err := m.store.Forget(req.Interface)
	if err != nil {
		return result, err
	}
	result.Changed = len(forgotten) > 0
	if req.All {
		result.Changed = m.publishNames(stored.Names) || result.Changed
		m.amendConfig(func(whole *settings.Config) *settings.Config {
			next := *whole
			next.Warnings = stored.Warnings
			return &next
		})
	}
	for _, name := range forgotten {
		result.Notes = append(result.Notes, name+": what was saved for it is dropped")
		dev, missing := m.kernel.Device(name)
		section, _ := stored.Match(name, dev.AltNames...)
		m.amendConfig(func(whole *settings.Config) *settings.Config {
			return whole.With(name, dev.AltNames, section.Given, nil, section.Replace)
		})
		m.dropKept(name)
		if missing == nil && m.file.Load() != nil {
			if err := m.followAnew(ctx, dev); err != nil {
				result.Failures = append(result.Failures, err.Error())
			}
		}
	}
	return result, nil
}

func (m *Manager) followAnew(ctx context.Context, dev queue.Device) error {
	err := m.read(dev.Index, func(s *slot) error { s.follower = follower{}; return nil })
	if err != nil {
		return err
	}
	return m.apply(ctx, dev.Index)
}
