package sensor

import (
	"hash/maphash"
	"net/netip"
	"time"

	"aqmctl/control/follow"
	"aqmctl/control/units"
)

// A report takes the delay of a packet that passed us at a time.
type report func(s follow.Sample, passed time.Duration)

// A tracker finds the delay of each direction in a sample of TCP segments. The far
// end's timestamps say when a segment left it, and when it answered one of ours.
// Its tables are of a fixed size: a flow that finds its place taken is not heard.
type tracker struct {
	report report
	seed   maphash.Seed
	flows  [mostFlows]flow
	sent   [2 * mostFlows]sentSegment
	// seenAt is when there last was data that should bring a sample.
	seenAt [follow.Ways]time.Duration
}

type flow struct {
	key     uint64
	seenAt  time.Duration
	highest uint32 // the end of what was sent
	// untimed is what it has sent since its last answer was timed. Sequence numbers cannot
	// tell that, as they leap when the ports are used again.
	untimed units.Size
	sending bool
	clock   farClock
	// first waits for the clock's tick to be known. It is from before the flow's own queue.
	first [follow.Ways]timing
}

// A timing is a segment that passed us, and the far end's clock when it left or reached that.
type timing struct {
	passed time.Duration
	ticks  int64
	full   bool
	bytes  units.Size // that it stands for
}

type sentSegment struct {
	key  uint64
	at   time.Duration
	full bool
}

func newTracker(r report) *tracker { return &tracker{report: r, seed: maphash.MakeSeed()} }

// take follows a packet that passed at a time and stands for weight of them.
func (t *tracker) take(p packet, at time.Duration, weight float64) {
	s, ok := parseSegment(p)
	if !ok || p.sent && s.payload == 0 {
		return
	}
	type connection struct {
		near, far netip.Addr
		ports     uint32
	}
	key := maphash.Comparable(t.seed, connection{p.near, p.far, s.ports})
	f := &t.flows[key%uint64(len(t.flows))]
	if f.key != key {
		if s.payload == 0 || f.key != 0 && at-f.seenAt < longestAnswer {
			return
		}
		*f = flow{key: key}
	}
	bytes := units.Size(float64(s.payload) * weight)
	if f.seenAt = at; p.sent {
		f.untimed += bytes
		t.noteSent(f, s, at)
		return
	}
	if s.stamped && f.clock.read(s.timestamp, at) {
		f.first = [follow.Ways]timing{}
	}
	if s.stamped && s.payload > 0 {
		t.seenAt[follow.In] = at
		t.time(f, p.far, follow.In, timing{at, f.clock.ticks, s.payload >= fullSize, bytes})
	}
	record, key := t.record(f, s.acked)
	if record.key != key || at-record.at > retryAfter {
		return
	}
	answered := timing{record.at, f.clock.ticks, record.full, f.untimed}
	record.key, f.untimed = 0, 0
	if s.stamped {
		t.time(f, p.far, follow.Out, answered)
	}
	if !s.stamped || f.clock.tick == 0 && at-f.clock.start > longestAnswer {
		t.report(t.sample(f, p.far, follow.RoundTrip, answered, at-answered.passed), answered.passed)
	}
}

func (t *tracker) record(f *flow, end uint32) (*sentSegment, uint64) {
	key := maphash.Comparable(t.seed, f.key^uint64(end))
	return &t.sent[key%uint64(len(t.sent))], key
}

func (t *tracker) noteSent(f *flow, s segment, at time.Duration) {
	if !f.sending {
		f.sending, f.highest = true, s.end-uint32(s.payload)
	}
	record, key := t.record(f, s.end)
	const window = 1 << 30
	if f.highest-s.end < window {
		// Sent again: the answer could be to either (Karn's rule).
		if record.key == key {
			record.key = 0
		}
		return
	}
	t.seenAt[follow.Out] = at
	f.highest, *record = s.end, sentSegment{key, at, s.payload >= fullSize}
}

// time reports a one-way delay, once the far end's clock can be read.
func (t *tracker) time(f *flow, far netip.Addr, way follow.Way, now timing) {
	first := &f.first[way]
	if f.clock.tick == 0 {
		if first.passed == 0 || now.full && !first.full {
			*first = now
		}
		return
	}
	for _, one := range [...]timing{*first, now} {
		delay := time.Duration(one.ticks)*f.clock.tick - one.passed
		if way == follow.In {
			delay = -delay
		}
		if one.passed != 0 {
			t.report(t.sample(f, far, way, one, delay), one.passed)
		}
	}
	*first = timing{}
}

// sample makes a series of each start of a clock and each size of segment. An IPv6
// host may have any address of its /64.
func (t *tracker) sample(f *flow, far netip.Addr, way follow.Way, one timing, delay time.Duration) follow.Sample {
	host, _ := far.Prefix(min(far.BitLen(), ipv6Network))
	s := follow.Sample{Way: way, Host: maphash.Comparable(t.seed, host.Addr()), Series: f.key ^ uint64(f.clock.start), Delay: delay, Bytes: one.bytes}
	if one.full {
		s.Series = ^s.Series
	}
	return s
}
