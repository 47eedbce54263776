package reconcile

import (
	"slices"
	"time"

	"aqmctl/internal/settings"
)

// networkPeriod is the time between questions to netifd while a network is down. It learns of
// a device some seconds after the kernel does, when the network has come up.
const networkPeriod = 2 * time.Second

// lookAtNetworksSoon keeps the sections that name a network on that network's device.
func (m *Manager) lookAtNetworksSoon() {
	file := m.file.Load()
	if file != nil && slices.ContainsFunc(file.Interfaces, func(i settings.Interface) bool { return i.Network != "" }) &&
		m.networksDue.CompareAndSwap(false, true) {
		time.AfterFunc(networkPeriod, m.lookAtNetworks)
	}
}

func (m *Manager) lookAtNetworks() {
	defer m.HoldSaves()()
	m.networksDue.Store(false)
	m.mu.Lock()
	closed := m.closed
	m.mu.Unlock()
	if closed {
		return
	}
	found, changed, allUp := m.store.FindNetworks(m.file.Load())
	if changed {
		m.amendConfig(func(*settings.Config) *settings.Config { return found })
		for _, index := range m.everyDevice() {
			m.lookAt(index)
		}
	}
	if !allUp {
		m.lookAtNetworksSoon()
	}
}
