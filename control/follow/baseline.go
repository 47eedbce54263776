package follow

import (
	"maps"
	"math"
	"slices"
	"time"

	"aqmctl/control/units"
)

// A Source is what a delay was measured on.
type Source int

const (
	Traffic Source = iota // TCP that passes
	Router                // pings of a provider's router, or of reflectors that the user chose
	FarEnds               // pings of the hosts that carry the load
)

// A Sample is the delay of one packet across a line.
type Sample struct {
	Source Source
	Way    Way
	// Host names the far end, and is 0 for a Router.
	// Series names a run of samples that share a path and a clock.
	Host, Series uint64
	// Delay may be off by any constant, as when two clocks are compared, so long as
	// that is the same throughout the series.
	Delay time.Duration
	// Age is the time from the packet's passing the shaper to the next Step.
	Age time.Duration
	// Trip is a ping's whole round trip, whichever way it is a sample of.
	Trip time.Duration
	// Bytes is what the series, or a pinged far end, has carried since its last sample.
	Bytes units.Size
}

// delays turns samples into the queue that each signal shows.
type delays struct {
	series  map[seriesKey]series
	signals []signal
	sweptAt float64

	offered     [Ways]float64 // lately, as each signal's bytes
	timed       [Ways]bool    // the traffic speaks for itself
	routerMoved bool
}

func newDelays() delays {
	return delays{series: map[seriesKey]series{}}
}

type signalKey struct {
	source Source
	way    Way
	host   uint64
}

type seriesKey struct {
	signalKey
	id uint64
}

type series struct{ baseline, began, at float64 }

// A signal is the queue that one host's flows meet, or one kind of ping.
type signal struct {
	signalKey
	// recent has the least queue of each of the last steps that had any sample, newest first.
	recent  [trafficFilter]point
	pending point
	heardAt float64
	// steadyAt is when it last had a sample of a series that has lasted for a while.
	steadyAt float64
	bytes    float64
	// The baselines have lately fallen by sunk, in watched seconds.
	sunk, watched float64
}

// A point is the least of so many samples, and when that one passed the shaper.
type point struct {
	queue, passed float64
	count         int
}

func (p *point) add(q point) {
	if p.count == 0 || q.queue < p.queue {
		p.queue, p.passed = q.queue, q.passed
	}
	p.count += q.count
}

// observe files a sample. If it begins a series, it is taken to have met queue.
func (d *delays) observe(s Sample, now, queue float64) {
	key, delay := seriesKey{signalKey{s.Source, s.Way, s.Host}, s.Series}, s.Delay.Seconds()
	g := d.signal(key.signalKey, now)
	if g == nil {
		return
	}
	g.bytes += float64(max(s.Bytes, 0))
	old, known := d.series[key]
	if !known {
		if len(d.series) < mostSeries || s.Source != Traffic {
			d.series[key] = series{delay - queue, now, now}
		}
		return
	}
	gap := now - old.at
	baseline := min(old.baseline+clockSkew*gap, delay)
	d.series[key] = series{baseline, old.began, now}
	if now-old.began > silence {
		g.steadyAt = now
	}
	// A queue cannot drain faster than time passes. A shorter route can.
	gap = min(gap, interval)
	g.sunk, g.watched = g.sunk+clamp(old.baseline-baseline, 0, gap), g.watched+gap
	g.pending.add(point{delay - baseline, -max(s.Age.Seconds(), 0), 1})
}

func (d *delays) signal(key signalKey, now float64) *signal {
	i := slices.IndexFunc(d.signals, func(g signal) bool { return g.signalKey == key })
	if i < 0 {
		if i = len(d.signals); i >= mostHosts && key.source == Traffic {
			return nil
		}
		d.signals = append(d.signals, signal{signalKey: key, heardAt: now, steadyAt: math.Inf(-1)})
	}
	return &d.signals[i]
}

func (d *delays) endStep(now, dt float64, loads [Ways]Load) {
	keep := math.Exp(-dt / interval)
	for way, load := range loads {
		d.offered[way] = (d.offered[way] + float64(max(load.Offered, 0))) * math.Exp(-dt/memory)
	}
	for i := range d.signals {
		g := &d.signals[i]
		g.bytes, g.sunk, g.watched = g.bytes*math.Exp(-dt/memory), g.sunk*keep, g.watched*keep
		if g.pending.count > 0 {
			copy(g.recent[1:], g.recent[:])
			g.pending.passed += now
			g.recent[0], g.pending, g.heardAt = g.pending, point{}, now
			d.routerMoved = d.routerMoved || g.source == Router && g.least().queue > largeQueue
		}
	}
	d.signals = slices.DeleteFunc(d.signals, func(g signal) bool { return now-g.heardAt > silence })
	if now-d.sweptAt > silence {
		// A busy server's table is full of flows that have ended.
		keepFor := float64(forgetAfter)
		if len(d.series) >= mostSeries {
			keepFor = silence
		}
		maps.DeleteFunc(d.series, func(_ seriesKey, s series) bool { return now-s.at > keepFor })
		d.sweptAt = now
	}
}

// least filters the last samples: jitter and delayed acknowledgements only ever
// add to a delay. Its count is 0 if there have been too few.
func (g *signal) least() (least point) {
	for _, p := range g.recent {
		if p.count == 0 {
			break
		}
		if least.add(p); least.count >= trafficFilter || g.source != Traffic {
			return least
		}
	}
	return point{}
}
