package program

import (
	"encoding/binary"
	"net/netip"

	"aqmctl/internal/queue"
)

// Entries is the size of the table of flows.
func (m *Memory) Entries() int { return len(m.flows) }

// Entry is a flow as the program has it: its ends are those on the wire.
type Entry struct {
	Place               int // in the table
	Tag                 uint32
	Protocol, DSCP      uint8
	Source, Destination netip.AddrPort
	Lane                int
	// Entered tells one stay in the table from the next. The counts are of this one, and wrap at 32 bits.
	Entered                uint32
	Bytes, Dropped, Marked uint64
	Call                   bool

	// These hold only where the program has a policy.
	Tier queue.Tier
	// MarkedTier is the one that its packets' marks pick.
	MarkedTier queue.Tier
	Rule       string
	// Anonymous is set while the program has yet to learn its host.
	Anonymous bool
}

// Tag tells the flow in an entry from the ones before it. It is 0 for none.
func (m *Memory) Tag(entry int) uint32 {
	tag := load(&m.flows[entry].Tag)
	return tag * (tag % 2)
}

// Entry reads one of the table. ok is false if it is empty, is not IP, or was being
// given to another flow.
func (m *Memory) Entry(entry int) (e Entry, ok bool) {
	if m.mirror.fetch(partOf(&m.flows[entry])); m.Tag(entry) == 0 {
		return e, false
	}
	e.Place, e.Tag = entry, m.Tag(entry)
	m.mirror.fetch(partOf(&m.ends[entry]), partOf(&m.flows[entry]))
	flow, ends := m.flows[entry], m.ends[entry]
	if e.Tag == 0 || e.Tag != m.Tag(entry) || ends.Version == 0 {
		return e, false
	}
	end := func(address [4]uint32, port uint16) netip.AddrPort {
		var b [16]byte
		for i, word := range address {
			binary.NativeEndian.PutUint32(b[4*i:], word)
		}
		ip := netip.AddrFrom16(b)
		if ends.Version == 4 {
			ip = netip.AddrFrom4([4]byte(b[:4]))
		}
		binary.NativeEndian.PutUint16(b[:], port)
		return netip.AddrPortFrom(ip, binary.BigEndian.Uint16(b[:]))
	}
	e.Protocol, e.Source, e.Destination = ends.Protocol, end(ends.Source, ends.Ports[0]), end(ends.Destination, ends.Ports[1])
	e.Lane, e.Entered, e.Bytes, e.Dropped, e.Marked = int(flow.Lane), flow.Entered, uint64(flow.Bytes), uint64(flow.Dropped), uint64(flow.Marked)
	e.DSCP, e.Anonymous, e.Call = ends.Tos>>2, flow.Anonymous, flow.Call
	e.Tier, e.MarkedTier = min(queue.Tier(flow.Tier), queue.Voice), min(queue.Tier(ends.MarkedTier), queue.Voice)
	for _, place := range []uint8{flow.TierRule, flow.CapRule} {
		if int(place) < len(m.rules.rules) {
			e.Rule = m.rules.rules[place].Name
		}
	}
	return e, true
}

// Bytes is what the flow in an entry has been let in, wrapping. ok is false if it has another tag.
func (m *Memory) Bytes(entry int, tag uint32) (bytes uint32, ok bool) {
	m.mirror.fetch(partOf(&m.flows[entry].Tag), partOf(&m.flows[entry].Bytes))
	return load(&m.flows[entry].Bytes), m.Tag(entry) == tag
}
