package reconcile

import (
	"context"

	"aqmctl/internal/api"
	"aqmctl/internal/machine"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
	"aqmctl/userspace/internal/history"
)

// recording is the part of a daemon's manager that keeps the history.
type recording struct {
	history     *history.History
	usualFolder machine.StateDir
	// firstOptions are those to open it with.
	firstOptions history.Options
}

func (m *Manager) findHistory(ns *machine.Namespace) (err error) {
	m.usualFolder, err = history.UsualFolder(ns)
	return err
}

// configureHistory reports whether that changed anything.
func (m *Manager) configureHistory(file *settings.Config) bool {
	options := history.OptionsOf(file, m.usualFolder)
	if m.history == nil {
		m.firstOptions = options
		return false
	}
	return m.history.Configure(options)
}

func (m *Manager) openHistory() (err error) {
	m.history, err = history.Open(m.firstOptions, m.kernel.HostAt, m.log)
	return err
}

func (m *Manager) closeHistory() {
	if m.history != nil {
		m.history.Close()
	}
}

// record gives a running direction a history, unless it is a pod's.
func (s *slot) record(dir queue.Direction, dev queue.Device) {
	if side := s.sides[dir]; !side.eff.Pod {
		s.m.history.Record(dev.Name, dir, side.shaper)
	}
}

// History also knows interfaces that have gone. It refuses a name that it has never
// seen, and that no device has.
func (m *Manager) History(ctx context.Context, req api.HistoryRequest) (api.History, error) {
	past, err := m.history.Query(ctx, req)
	if err != nil || req.Interface == "" || len(past.Series) > 0 || m.history.Has(req.Interface) {
		return past, err
	}
	if _, awaited := m.awaits(req.Interface); awaited {
		return past, nil
	}
	dev, err := m.kernel.Device(req.Interface)
	if err != nil || dev.Name == req.Interface {
		return past, err
	}
	req.Interface = dev.Name // it was asked for by an alternative name
	return m.history.Query(ctx, req)
}
