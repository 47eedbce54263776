package sensor

import "aqmctl/internal/queue"

// lowerPort returns the port to tap in the device's place, or nil. Where a queue is at the
// port, the device itself would show that queue's delay as the line's, and miss offloaded packets.
func (m *measurement) lowerPort() *queue.Lower {
	for _, s := range m.sides {
		if s.watcher != nil && s.watcher.config.Lower != nil && m.tapped == m.managed {
			return s.watcher.config.Lower
		}
	}
	return nil
}

// wire returns the index of the device whose frames are tapped, and to which such frames are sent.
func (m *measurement) wire() int {
	if m.lower != nil {
		return m.lower.Port
	}
	return m.tapped
}
