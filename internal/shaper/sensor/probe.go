package sensor

import (
	"hash/maphash"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"aqmctl/control/follow"
	"aqmctl/control/units"
)

// A prober pings across the line: the reflectors if there are any, and otherwise the
// provider's first routers and the far ends of busy flows that a local host opened.
// Pings are timed where the tap sees them, so that our own queues do not count.
type prober struct {
	ends   *ends
	report report
	socket pingSocket
	seed   maphash.Seed
	id     uint16

	reflectors []*target
	routers    [firstHops]target // by their distance; one that is not found has no address
	// The search for routers goes towards one end, and ttl is that of its next ping.
	towards  *end
	ttl      int
	tracedAt time.Duration

	pings              []ping // that await an answer
	turn, farTurn      int
	sentAt, answeredAt time.Duration
	beyond             bool
	err                error // of the last ping
}

// A target is a host that may be pinged.
type target struct {
	address netip.Addr
	route   route
	// answers is how many it had lately given at answeredAt.
	answers    float64
	answeredAt time.Duration
	asked      int
	// stamps is set if it answers with its time, which is offset from ours.
	stamps bool
	offset time.Duration
}

type ping struct {
	request
	target       *target
	source       follow.Source
	bytes        units.Size    // that a far end has carried since its last
	sentAt, left time.Duration // left is 0 until the tap has seen it
}

// aim asks a target for its time, unless it has lately given none.
func (p *ping) aim(t *target) {
	p.target, p.stamp = t, t.address.Is4() && (t.stamps || t.asked%stampEvery == 0)
	t.asked++
}

// wanted is what the followed directions ask of the prober.
type wanted struct {
	reflectors []netip.Addr
	// often is set if a busy direction needs pings, and beyond if the router has shown the line's queue.
	probe, often, beyond bool
}

func (w *wanted) add(c Config, busy, timed bool) {
	if len(c.Reflectors) > 0 {
		w.reflectors = c.Reflectors
	}
	w.probe = w.probe || c.Probe
	w.often = w.often || busy && (len(c.Reflectors) > 0 || c.Probe && !timed)
}

func newProber(e *ends, r report) *prober {
	return &prober{ends: e, report: r, seed: maphash.MakeSeed(), id: uint16(rand.Uint32()), sentAt: -idlePings, answeredAt: -endMemory}
}

// send sends a ping if one is due, and reports whether it did.
func (p *prober) send(now time.Duration, want wanted) bool {
	if !slices.EqualFunc(p.reflectors, want.reflectors, func(t *target, a netip.Addr) bool { return t.address == a }) {
		p.reflectors = nil
		for _, a := range want.reflectors {
			p.reflectors = append(p.reflectors, &target{address: a})
		}
	}
	// A router's baseline is needed before the first load has filled the line.
	unasked := slices.IndexFunc(p.routers[:], func(r target) bool { return r.address.IsValid() && r.asked == 0 })
	finding := want.probe && (p.ttl > 0 || unasked >= 0)
	if since := now - p.sentAt; since < busyPings || since < idlePings && !want.often && !finding {
		return false
	}
	p.beyond, p.pings = want.beyond, slices.DeleteFunc(p.pings, func(old ping) bool { return now-old.sentAt > longestAnswer })
	next := ping{request: request{id: p.id, sequence: uint16(rand.Uint32())}, source: follow.Router, sentAt: now}
	switch p.turn++; {
	case len(p.reflectors) > 0:
		next.target = p.reflectors[p.turn%len(p.reflectors)]
		next.target.route = route{}
		if e := p.ends.sentTo(func(e *end) bool { return e.hops != 0 && e.address.Is4() == next.target.address.Is4() }); e != nil {
			next.target.route = e.route
		}
	case !want.probe:
	case unasked >= 0:
		next.aim(&p.routers[unasked])
	case p.trace(now, want.often):
		next.target, next.ttl = &p.towards.target, p.ttl
		p.ttl--
	default:
		if p.choose(&next, want.often); next.target != nil {
			next.aim(next.target)
		}
	}
	if next.target == nil {
		return false
	}
	p.sentAt, p.pings = now, append(p.pings, next)
	p.err = p.socket.send(now, next.target.address, next.target.route, next.request)
	return true
}

// trace reports whether the next ping is one that expires at a router. Those go towards a
// far end, over IPv4 if they can as only that has timestamps. They stop short of it, unless it may be pinged anyway.
func (p *prober) trace(now time.Duration, often bool) bool {
	if p.ttl > 0 {
		return true
	}
	every := endMemory
	if often && p.routers[p.nearest(now)].answering(now) < 1 {
		every = retryAfter
	}
	for _, only4 := range [...]bool{true, false} {
		if p.towards != nil && now-p.tracedAt < every && (p.towards.address.Is4() || !only4) {
			break
		}
		if e := p.ends.sentTo(func(e *end) bool {
			busy, ours := slices.Contains(p.ends.busy, e), e.opener == localHost
			return (e.hops > 0 && (busy || ours) || e.hops == unknown && busy && ours) && now-e.seenAt < longestAnswer && (e.address.Is4() || !only4)
		}); e != nil {
			if p.towards, p.tracedAt, p.ttl = e, now, firstHops; e.hops > 0 {
				p.ttl = min(e.hops, firstHops)
			}
			break
		}
	}
	return p.ttl > 0
}

// nearest returns the nearest router that counts: the farthest of those that answer
// best, since a nearer one may lie before the line.
func (p *prober) nearest(now time.Duration) (best int) {
	for i := range p.routers {
		if r := &p.routers[i]; r.answers > 0 && min(r.answering(now), fewPings) >= min(p.routers[best].answering(now), fewPings) {
			best = i
		}
	}
	return best
}

// choose picks a router. Until that has shown the line's queue, far ends get every other ping.
func (p *prober) choose(next *ping, often bool) {
	now := next.sentAt
	for i := p.nearest(now); i < firstHops; i++ {
		if p.routers[i].address.IsValid() && p.mayPing(&p.routers[i], now) && (often || i == p.turn%firstHops) {
			next.target = &p.routers[i]
		}
	}
	if !often || next.target != nil && (p.beyond || p.turn%2 == 0) {
		return
	}
	var far []*end
	for _, e := range p.ends.busy {
		if len(far) < pingedEnds && e.opener == localHost && e.route.near.IsValid() && p.ends.across(e) && p.mayPing(&e.target, now) {
			far = append(far, e)
		}
	}
	if len(far) > 0 {
		p.farTurn++
		e := far[p.farTurn%len(far)]
		next.target, next.source, next.bytes, e.unpinged = &e.target, follow.FarEnds, min(e.unpinged, e.bytes), 0
	}
}

func (t *target) answering(now time.Duration) float64 {
	return t.answers * math.Exp(-float64(now-t.answeredAt)/float64(longestAnswer))
}

func (p *prober) mayPing(t *target, now time.Duration) bool {
	room := fewPings + t.answering(now)
	for _, old := range p.pings {
		if old.target == t && old.ttl == 0 {
			room--
		}
	}
	return room >= 1
}

// take notes a ping as it leaves, and reports the delays of its answer.
func (p *prober) take(packet packet, at time.Duration) {
	m, ok := parseICMP(packet)
	i := slices.IndexFunc(p.pings, func(old ping) bool { return old.id == m.id && old.sequence == m.sequence })
	if !ok || i < 0 {
		return
	}
	sent, t := p.pings[i], p.pings[i].target
	switch {
	case packet.sent:
		p.pings[i].left = at
		return
	case m.kind == expired && sent.ttl > 0 && packet.far.IsGlobalUnicast():
		if r := &p.routers[sent.ttl-1]; r.address != packet.far && (r.answering(at) < 1 || r.address.Is6() && packet.far.Is4()) {
			*r = target{address: packet.far}
		}
		if r := &p.routers[sent.ttl-1]; r.address == packet.far {
			r.route = t.route
		}
	case m.kind == expired || packet.far != t.address || sent.left == 0:
		return
	case sent.ttl == 0:
		p.time(sent, m, at)
	}
	p.pings = slices.Delete(p.pings, i, i+1)
}

func (p *prober) time(sent ping, m message, at time.Duration) {
	t := sent.target
	t.answers, t.answeredAt, p.answeredAt = t.answering(at)+1, at, at
	for i := range p.nearest(at) {
		if t == &p.routers[i] {
			return
		}
	}
	s := follow.Sample{Source: sent.source, Way: follow.RoundTrip, Series: maphash.Comparable(p.seed, t.address), Delay: at - sent.left, Trip: at - sent.left}
	if sent.source == follow.FarEnds {
		s.Host, s.Bytes = s.Series, sent.bytes
	}
	if m.kind == stamped {
		if !t.stamps {
			t.offset = m.time - sent.left
		}
		// A clock that leaps has been set, or is none.
		out := sinceMidnight(m.time - sent.left - t.offset)
		if t.stamps = out.Abs() < longestAnswer; t.stamps {
			s.Series ^= uint64(t.offset)
			in := s
			in.Way, in.Delay, s.Way, s.Delay = follow.In, s.Delay-out, follow.Out, out
			p.report(in, at)
		}
	}
	p.report(s, sent.left)
}

// name is what status calls a source.
func (p *prober) name(source follow.Source, now time.Duration) string {
	switch listed := len(p.reflectors) > 0; {
	case source == follow.Traffic && listed && now-p.answeredAt < longestAnswer:
		return "tcp+reflectors"
	case source == follow.Traffic:
		return "tcp"
	case listed:
		return "reflectors"
	case source == follow.Router && !p.beyond && p.nearest(now) == 0 && p.routers[0].address.IsPrivate():
		return NoSource // most likely the modem
	}
	return "probes"
}

// excuse says why pings give no signal.
func (p *prober) excuse(c Config) string {
	switch {
	case !c.Probe && len(c.Reflectors) == 0:
		return "reflectors=off allows no pings"
	case p.err != nil:
		return "pings cannot be sent: " + p.err.Error()
	case len(c.Reflectors) > 0:
		return "the reflectors do not answer pings"
	}
	return "neither the provider's routers nor the far ends answer pings; name hosts that do in reflectors"
}
