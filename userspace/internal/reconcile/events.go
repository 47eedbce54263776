package reconcile

import (
	"context"
	"time"

	"aqmctl/internal/queue"
)

// Watch listens for the kernel's news of devices. Each goes to Notice. The channel
// is closed once ctx has ended.
func (m *Manager) Watch(ctx context.Context) (<-chan queue.Event, error) { return m.kernel.Watch(ctx) }

// Notice asks for the devices that an event may concern to be tended.
func (m *Manager) Notice(event queue.Event) {
	if event.Kind != queue.TreeChanged {
		m.lookAtNetworksSoon()
	}
	if event.Kind != queue.LinkChanged {
		m.lookAtBatches()
	}
	if event.Kind == queue.Resync {
		for _, index := range m.everyDevice() {
			m.lookAt(index)
		}
	} else if m.has(event.Index) || event.Kind == queue.LinkChanged && m.followsAny() {
		m.lookAt(event.Index)
	}
}

// Adopt takes over what the last daemon left, and applies the config file.
func (m *Manager) Adopt(ctx context.Context) {
	if err := m.discover(""); err != nil {
		m.log.Warn("cannot search for earlier attachments", "error", err)
	}
	each(m.everyDevice(), func(index int) error { return m.Tend(ctx, index) })
	if err := m.batches.Tidy(); err != nil {
		m.log.Warn("cannot settle htb's switch", "error", err)
	}
	if file := m.file.Load(); file != nil {
		m.settleSaved()
		for _, warning := range configWarnings(file) {
			m.log.Warn(warning)
		}
	}
}

// RewriteJournal writes out of memory whatever the journal has lost.
func (m *Manager) RewriteJournal() {
	each(m.known(""), func(index int) error {
		return m.read(index, func(s *slot) error { defer s.claimBatches(); return s.inspect() })
	})
}

// Tend does whatever has come due for a device.
func (m *Manager) Tend(ctx context.Context, index int) error {
	if ctx.Err() != nil {
		return ErrClosed
	}
	err := m.write(ctx, index, false, func(s *slot) error { s.tend(ctx); return nil })
	if err != nil && ctx.Err() == nil {
		m.log.Warn("will try again", "index", index, "error", err)
		time.AfterFunc(time.Second, func() { m.lookAt(index) })
	}
	return err
}

// everyDevice lists the devices that the daemon may have to do something about.
func (m *Manager) everyDevice() []int {
	indexes := m.known("")
	if !m.followsAny() {
		return indexes
	}
	devices, err := m.kernel.Devices()
	if err != nil {
		m.log.Warn("cannot list the devices", "error", err)
	}
	for _, dev := range devices {
		if !m.has(dev.Index) {
			indexes = append(indexes, dev.Index)
		}
	}
	return indexes
}
