package follow

import (
	"cmp"
	"slices"
)

// A reading is the queue that one direction meets.
type reading struct {
	point
	source Source
	bytes  float64 // that it speaks for, lately
	// heard is set if there is a signal, and fresh if it has had a sample in this step.
	heard, fresh bool
	// roundTrip is set if the queue may be the other direction's.
	roundTrip bool
	// lone is the far end whose own queue it may be, or 0 if several show it.
	lone uint64
	// sinking is how fast the baselines fall, as they do while a queue drains that had passed for the path.
	sinking float64
}

// read returns what each direction meets. A one-way time of one direction also
// tells how much of a round trip is the other's.
func (d *delays) read(now float64) (readings [Ways]reading) {
	for way := range Ways {
		readings[way] = d.best(way, now)
	}
	for way := range Ways {
		if r, other := &readings[way], readings[way.Opposite()]; r.roundTrip && other.heard && !other.roundTrip {
			r.queue = max(r.queue-other.queue, 0)
		}
	}
	if r := &readings[In]; r.roundTrip {
		r.passed = now // it met this queue last
	}
	return readings
}

// best takes the most direct signal there is. Traffic comes before a ping, which may
// be let past the queue, and a router before a far end, which may have a queue of its
// own. But a router that has never shown a queue may lie before the line, and the
// news that thin traffic gives comes later than a ping's.
func (d *delays) best(way Way, now float64) reading {
	// A host that is alone speaks only for traffic that is mostly its own.
	most := func(r reading) bool { return r.heard && r.bytes >= d.offered[way]/2 }
	traffic := d.agree(Traffic, way, now, false)
	// A flow that began in a queue takes it for the path, and one that pauses has no news. On the way out
	// those are mostly requests, which lose little by a wrong cut, so the steady flows speak for them.
	if way == Out {
		if steady := d.agree(Traffic, way, now, true); most(steady) {
			traffic.point, traffic.sinking = steady.point, steady.sinking
		}
	}
	if d.timed[way] = most(traffic) && traffic.bytes > enoughBytes*memory/interval; d.timed[way] {
		return traffic
	}
	router, ends, acks := d.pinged(Router, way, now), d.pinged(FarEnds, way, now), d.agree(Traffic, RoundTrip, now, false)
	switch {
	case router.heard && d.routerMoved:
		return router
	case most(traffic) || traffic.heard && traffic.lone == 0:
		return traffic
	case most(ends) || ends.heard && ends.lone == 0:
		return ends
	case most(acks) && way == Out:
		return acks
	}
	return router
}

func (d *delays) pinged(source Source, way Way, now float64) reading {
	if r := d.agree(source, way, now, false); r.heard {
		return r
	}
	return d.agree(source, RoundTrip, now, false)
}

// agree returns the queue that the signals of one kind share. The line's queue delays
// every host, so it takes two in three to show one.
func (d *delays) agree(source Source, way Way, now float64, onlySteady bool) (r reading) {
	var room [mostHosts]point
	var slopes [mostHosts]float64
	heard, sinking := room[:0], slopes[:0]
	for i := range d.signals {
		g := &d.signals[i]
		if g.source != source || g.way != way || onlySteady && now-g.steadyAt > interval {
			continue
		}
		if least := g.least(); least.count > 0 && now-g.heardAt < memory {
			heard, sinking, r.bytes = append(heard, least), append(sinking, clamp(g.sunk/max(g.watched, interval), 0, 1)), r.bytes+g.bytes
			r.fresh, r.lone = r.fresh || g.heardAt == now, g.host
		}
	}
	if len(heard) == 0 {
		return r
	}
	slices.SortFunc(heard, func(a, b point) int { return cmp.Compare(a.queue, b.queue) })
	slices.Sort(sinking)
	third := len(heard) / 3
	r.point, r.sinking, r.source, r.heard = heard[third], sinking[third], source, true
	if r.roundTrip = way == RoundTrip; len(heard) > 1 {
		r.lone = 0
	}
	return r
}
