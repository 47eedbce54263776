package sensor

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"aqmctl/control/units"
)

// ends is the hosts that the device's traffic goes to and comes from.
type ends struct {
	all map[netip.Addr]*end
	// busy has those that carry a load, most first.
	busy []*end
	// afar is set if any of those is behind a router.
	afar   bool
	agedAt time.Duration
}

type end struct {
	target
	// bytes is what it has carried lately, both ways, as it is halved at each recount. Unpinged is since its last ping.
	bytes, unpinged units.Size
	seenAt          time.Duration
	// hops is the routers that its packets have passed, or unknown, and nearHops those that ours have.
	hops, nearHops int
	opener         opener
}

const unknown = -1

// An opener is who began the traffic with an end.
type opener int

const (
	nobodyKnown opener = iota
	localHost
	farHost
)

// note files a packet that stands for size, and returns its end, or nil if there is no
// room. With seesAll, the first packet of an end is the first that there was.
func (t *ends) note(p packet, tag uint32, size units.Size, at time.Duration, seesAll bool) *end {
	e, known := t.all[p.far]
	if !known {
		if len(t.all) >= mostEnds || !p.far.IsGlobalUnicast() || !p.near.IsGlobalUnicast() {
			return nil
		}
		e = &end{target: target{address: p.far}, hops: unknown}
		t.all[p.far] = e
	}
	e.bytes, e.unpinged, e.seenAt = e.bytes+size, e.unpinged+size, at
	from := farHost
	if p.sent {
		from, e.nearHops = localHost, p.hops()
		e.route.learn(p, tag)
	} else {
		e.hops = p.hops()
	}
	switch opens := p.flags()&(flagSYN|flagACK) == flagSYN; {
	case opens && e.opener != localHost,
		!known && seesAll && p.protocol != unix.IPPROTO_TCP,
		e.opener == nobodyKnown && p.toServer():
		e.opener = from
	}
	return e
}

// across reports whether an end may lie across the line. One with no router before it
// is a neighbour, unless the line is bridged and all are like that.
func (t *ends) across(e *end) bool { return e.hops != 0 || !t.afar }

func (t *ends) age(now time.Duration) {
	if now-t.agedAt < recount {
		return
	}
	keep := endMemory
	if len(t.all) >= mostEnds {
		keep = longestAnswer
	}
	maps.DeleteFunc(t.all, func(_ netip.Addr, e *end) bool { return now-e.seenAt > keep })
	t.busy, t.afar, t.agedAt = t.busy[:0], false, now
	for _, e := range t.all {
		if e.bytes > busyRate.Size(recount) {
			t.busy, t.afar = append(t.busy, e), t.afar || e.hops > 0
		}
		e.bytes /= 2
	}
	slices.SortFunc(t.busy, func(a, b *end) int { return cmp.Compare(b.bytes, a.bytes) })
}

// sentTo returns the busiest end across the line that we know the way to and that suits, or nil.
func (t *ends) sentTo(suits func(*end) bool) (best *end) {
	for _, e := range t.all {
		if e.route.near.IsValid() && t.across(e) && suits(e) && (best == nil || cmp.Or(cmp.Compare(e.bytes, best.bytes), cmp.Compare(e.seenAt, best.seenAt)) > 0) {
			best = e
		}
	}
	return best
}
