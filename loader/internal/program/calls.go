package program

import (
	"aqmctl/internal/queue"
	"aqmctl/loader/internal/bpf"
)

// Calls counts those that have sent in the last second or two.
func (m *Memory) Calls(now queue.Instant) int {
	c := &m.shared.State.Calls
	m.mirror.fetch(partOf(c))
	switch int32(uint32(now>>bpf.EpochShift) - load(&c.Epoch)) {
	case -1, 0: // it may have begun since now was read
		return int(max(load(&c.Count), load(&c.Before)))
	case 1:
		return int(load(&c.Count))
	}
	return 0
}
