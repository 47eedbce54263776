package program

// A Stay is one flow's time in an entry of the table.
type Stay struct {
	// Tag is 0 for an entry that is empty, or for the flows that found none.
	Tag, Entered uint32
	// Bytes were let in. They wrap.
	Bytes uint32
}

// ReadStays fills in one for each entry. It is far cheaper than Entry.
func (m *Memory) ReadStays(stays []Stay) {
	if m.mirror != nil {
		parts := make([]part, 0, 3*len(m.flows))
		for i := range m.flows {
			f := &m.flows[i]
			parts = append(parts, partOf(&f.Tag), partOf(&f.Entered), partOf(&f.Bytes))
		}
		// In pieces, as a tick waits for the mirror meanwhile.
		for len(parts) > 0 {
			n := min(len(parts), mostTransfers)
			m.mirror.fetch(parts[:n]...)
			parts = parts[n:]
		}
	}
	for i := range m.flows {
		f := &m.flows[i]
		stays[i] = Stay{Tag: m.Tag(i), Entered: load(&f.Entered), Bytes: load(&f.Bytes)}
	}
}

// Admitted returns all the bytes that have been let in.
func (m *Memory) Admitted() uint64 {
	count := &m.shared.State.Counters.AdmittedBytes
	m.mirror.fetch(partOf(count))
	return load64(count)
}
