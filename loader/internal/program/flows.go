package program

import (
	"encoding/binary"
	"net/netip"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/bpf"
	"aqmctl/loader/internal/hosts"
)

// Entries is the size of the table of flows.
func (m *Memory) Entries() int { return len(m.flows) }

// Entry is a flow as the program has it: its ends are those on the wire.
type Entry struct {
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
	Rule string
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
	e.Tag = m.Tag(entry)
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
	e.DSCP, e.Anonymous = ends.Tos>>2, flow.Anonymous
	e.Tier = queue.Tier(min(flow.Tier, uint8(queue.Voice)))
	for _, place := range []uint8{flow.TierRule, flow.CapRule} {
		if i := int(place) - m.rules.first; i >= 0 && i < len(m.rules.rules) {
			e.Rule = m.rules.rules[i].Name
		}
	}
	return e, true
}

// HasQuestions reports whether flows have come since TakeQuestions.
func (m *Memory) HasQuestions() bool {
	return load(&m.shared.State.Latest.Questions) != load(&m.shared.Config.Tick.Questions)
}

// TakeQuestions notes that the table is about to be gone through.
func (m *Memory) TakeQuestions() {
	store(&m.shared.Config.Tick.Questions, load(&m.shared.State.Latest.Questions))
	m.mirror.send(partOf(&m.shared.Config.Tick.Questions))
	m.fetchTags()
}

// Answer tells the program who the local end of the flow with that tag is.
func (m *Memory) Answer(entry int, tag uint32, host hosts.Host) {
	w := words(host.Address.AsSlice())
	h := bpf.Host{Id: w[0] + 3*w[1] + 0x10001*w[2] + 0x01000193*w[3], Mac: macWords(host.Link())} // as in sort_flow
	if host.Outside.IsValid() {
		h.Inside, h.Port = words(host.End.Addr().AsSlice())[0], uint32(host.End.Port())
		store(&m.shared.Config.Policy.Outside, words(host.Outside.AsSlice())[0])
	}
	to := &m.answers[entry]
	to.Host = h
	store(&to.Sum, tag+h.Id+h.Inside+h.Port+h.Mac[0]+h.Mac[1])
	m.mirror.send(partOf(&m.shared.Config.Policy.Outside), partOf(to))
}

// SetOverdrawn has the program refuse the large packets of anonymous flows, or stop that.
func (m *Memory) SetOverdrawn(on bool) {
	store(&m.shared.Config.Policy.Overdrawn, flag(on, 1))
	m.mirror.send(partOf(&m.shared.Config.Policy.Overdrawn))
}
