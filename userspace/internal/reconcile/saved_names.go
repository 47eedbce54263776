package reconcile

import (
	"context"
	"maps"
	"sync"

	"aqmctl/internal/api"
	"aqmctl/internal/settings"
	"aqmctl/userspace/config"
)

// saving is the part of a manager that knows the config and what is saved over it.
type saving struct {
	store *config.Store

	naming     sync.Mutex
	givenNames settings.HostNames
	onNames    func(settings.HostNames)
}

// WatchNames calls f with the config's names and the saved ones, as one map that it
// must not change: now, and after each change. Calls take turns.
func (m *Manager) WatchNames(f func(settings.HostNames)) {
	m.naming.Lock()
	defer m.naming.Unlock()
	m.onNames = f
	f(m.givenNames)
}

// Name names a host, and saves that.
func (m *Manager) Name(_ context.Context, req api.NameRequest) (api.Result, error) {
	m.naming.Lock()
	defer m.naming.Unlock()
	names, err := m.store.SaveName(req.Name, req.Host)
	if err != nil {
		return api.Result{}, err
	}
	return api.Result{Status: emptyStatus(), Changed: m.publishNames(names)}, nil
}

// adoptConfig makes file the config that is followed, and reports whether its names or its keys for the history are news.
func (m *Manager) adoptConfig(file *settings.Config) bool {
	m.naming.Lock()
	defer m.naming.Unlock()
	if m.file.Store(file); file == nil {
		var err error
		if file, err = m.store.Load(); err != nil {
			m.log.Warn("cannot read the hosts' names", "error", err)
			return false
		}
	}
	changed := m.configureHistory(file)
	return m.publishNames(file.Names) || changed
}

func (m *Manager) publishNames(names settings.HostNames) bool {
	if maps.Equal(names, m.givenNames) {
		return false
	}
	if m.givenNames = names; m.onNames != nil {
		m.onNames(names)
	}
	return true
}
