package reconcile

// discover gives a slot to each device in the journal, and to each tree of ours
// that the journal lacks, on the named device or given "" on any.
func (m *Manager) discover(name string) error {
	unlisted := m.readJournal()
	found, err := m.kernel.Find(name)
	for _, rec := range found {
		_ = m.read(rec.Index, func(s *slot) error { s.recover(rec); return nil })
	}
	if unlisted != nil {
		m.log.Warn("cannot list the journal", "error", unlisted)
	}
	return err
}

// readJournal gives a slot to each device in the journal.
func (m *Manager) readJournal() error {
	indexes, err := m.journal.List()
	for _, index := range indexes {
		if !m.has(index) {
			_ = m.read(index, func(s *slot) error { s.staleFile = !s.journaled; return nil })
		}
	}
	return err
}
