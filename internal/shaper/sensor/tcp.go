package sensor

import (
	"hash/maphash"
	"net/netip"
	"slices"
	"time"

	"aqmctl/control/follow"
	"aqmctl/control/units"
)

// A sighting is a delay, and whether it holds the other direction's as well.
type sighting struct {
	follow.Sighting
	roundTrip bool
}

// A tracker finds the delay of one direction in a sample of TCP segments. The far
// end's timestamps say when a segment left it, and when it answered one of ours.
// Its tables are of a fixed size: a flow that finds its place taken is not heard.
// Times count from the watcher's start.
type tracker struct {
	inbound bool
	exempt  []netip.Prefix
	seed    maphash.Seed
	flows   [1024]flow
	sent    [2048]sentSegment
	sentAt  time.Duration // of the last that was noted
}

type flow struct {
	key     uint64
	seenAt  time.Duration
	highest uint32 // the end of what was sent
	acked   uint32
	bytes   units.Size // since the last sighting
	clock   farClock
	// first is the sighting that waits for the clock's rate to be known.
	first sighting
}

type sentSegment struct {
	key  uint64
	at   time.Duration
	full bool
}

const (
	// fullSize parts the segments that take long to send on a slow line from those that do not.
	fullSize   = 600
	flowIdle   = time.Second
	sentMemory = 10 * time.Second
)

func newTracker(inbound bool, exempt ...netip.Prefix) *tracker {
	return &tracker{inbound: inbound, exempt: exempt, seed: maphash.MakeSeed()}
}

// take follows a segment that passed at a time and stands for weight of them.
func (t *tracker) take(p packet, sent bool, at time.Duration, weight int, report func(sighting, time.Duration)) {
	s, ok := parseSegment(p, sent)
	carries := sent != t.inbound
	if !ok || carries && s.payload == 0 || t.inbound && (sent || !s.stamped) {
		return
	}
	key := maphash.Bytes(t.seed, p.far) ^ maphash.Comparable(t.seed, [2]uint64{maphash.Bytes(t.seed, p.near), uint64(s.ports)})
	f := &t.flows[key%uint64(len(t.flows))]
	if f.key != key {
		if !carries || f.key != 0 && at-f.seenAt < flowIdle || t.isExempt(p.far) {
			return
		}
		start := s.end - uint32(s.payload)
		*f = flow{key: key, highest: start, acked: start}
	}
	f.seenAt = at

	passed, full := at, s.payload >= fullSize
	switch {
	case sent:
		t.noteSent(f, s, at)
		return
	case t.inbound:
		f.bytes += units.Size(s.payload * weight)
	default:
		record, key := t.record(f, s.acked)
		if record.key != key || at-record.at > sentMemory {
			return
		}
		passed, full, record.key = record.at, record.full, 0
		if gain := int32(s.acked - f.acked); gain > 0 {
			f.bytes, f.acked = f.bytes+units.Size(gain), s.acked
		}
	}

	seen := sighting{Sighting: follow.Sighting{Host: t.host(p.far), Flow: key &^ 3}}
	if full {
		seen.Flow |= 1
	}
	t.time(f, s, seen, passed, at, report)
}

func (t *tracker) isExempt(far []byte) bool {
	address, _ := netip.AddrFromSlice(far)
	return slices.ContainsFunc(t.exempt, func(p netip.Prefix) bool { return p.Contains(address) })
}

// host is never 0. An IPv6 host may have any address of its /64.
func (t *tracker) host(address []byte) uint64 {
	return maphash.Bytes(t.seed, address[:min(len(address), 8)]) | 1
}

func (t *tracker) record(f *flow, end uint32) (*sentSegment, uint64) {
	key := maphash.Comparable(t.seed, f.key^uint64(end))
	return &t.sent[key%uint64(len(t.sent))], key
}

func (t *tracker) noteSent(f *flow, s segment, at time.Duration) {
	record, key := t.record(f, s.end)
	const window = 1 << 30
	if f.highest-s.end < window {
		// Sent again: the answer could be to either (Karn's rule).
		if record.key == key {
			record.key = 0
		}
		return
	}
	t.sentAt = at
	f.highest, *record = s.end, sentSegment{key, at, s.payload >= fullSize}
}

// time reports the delay of a segment that passed us, by the far end's clock if that can be read.
func (t *tracker) time(f *flow, s segment, seen sighting, passed, at time.Duration, report func(sighting, time.Duration)) {
	// From the first timestamp on, which makes the constant that a delay may be off by.
	oneWay := func(far time.Duration) time.Duration {
		if t.inbound {
			return passed - far
		}
		return far - passed
	}
	if s.stamped {
		if !f.clock.started {
			f.clock = farClock{started: true, last: s.timestamp, start: at}
		}
		// Each start of a clock makes a series of its own.
		seen := seen
		seen.Flow ^= uint64(f.clock.start) << 2
		if f.clock.start == at {
			f.first = seen
			f.first.Delay = oneWay(0)
		}
		knew := f.clock.tick != 0
		far, known := f.clock.read(s.timestamp, at)
		if known && !knew {
			report(f.first, f.clock.start)
		}
		if known {
			seen.Delay, seen.Bytes, f.bytes = oneWay(far), f.bytes, 0
			report(seen, passed)
			return
		}
	}
	if !t.inbound && (!s.stamped || at-f.clock.start > clockPatience) {
		seen.Flow |= 2
		seen.Delay, seen.Bytes, seen.roundTrip, f.bytes = at-passed, f.bytes, true, 0
		report(seen, passed)
	}
}

// farClock reads a flow's timestamps, whose tick the protocol leaves open.
type farClock struct {
	started bool
	last    uint32
	start   time.Duration
	ticks   int64
	tick    time.Duration // 0 until it is known
}

// clockPatience is how long a clock is given to show a tick that we know.
const clockPatience = 2 * time.Second

// read returns the far end's time since its first timestamp.
func (c *farClock) read(timestamp uint32, at time.Duration) (time.Duration, bool) {
	c.ticks += int64(int32(timestamp - c.last))
	c.last = timestamp
	// A queue that grows makes a clock seem slow, but not as slow as one of 4 ms.
	for _, tick := range [...]time.Duration{time.Millisecond, time.Microsecond} {
		far, near := time.Duration(c.ticks)*tick, at-c.start
		if c.tick == 0 && far >= 8*time.Millisecond && far > near*3/10 && far < 3*near {
			c.tick = tick
		}
	}
	far := time.Duration(c.ticks) * c.tick
	if near := at - c.start; c.tick != 0 && (far-near).Abs() > sentMemory+near/1000 {
		// Another connection has the same ports, or the clock is not what it seemed.
		*c = farClock{}
	}
	return far, c.tick != 0
}
