package shaper

import (
	"slices"
	"time"

	"aqmctl/control"
	"aqmctl/control/units"
	"aqmctl/internal/bpf"
	"aqmctl/internal/datapath"
)

// onlyLane carries all bulk traffic when there is no fairness.
const onlyLane = bpf.FirstBulkLane

// lanes steps a controller for each lane in use, and resets it when another flow
// takes the lane. No fairness is the case of one lane that is always in use.
type lanes struct {
	algorithm *control.Algorithm
	params    control.Params
	fair      bool

	all    []*lane // by number; nil until first used
	active []*lane
	delays Histogram
	// fastShare is the part of the link that the fast lane has been taking.
	fastShare float64
}

type lane struct {
	number     int
	controller control.Controller
	active     bool
	counts     datapath.LaneCounts // at the last step

	// The lane as its last arrival left it.
	arrivedAt datapath.Instant
	leftBytes units.Size
	// The lane at the last step, and what was decided.
	bytes       units.Size
	probability units.Probability

	first, last int16 // of its samples in this tick, or -1
}

// linkState is what all lanes share in a tick.
type linkState struct {
	now       datapath.Instant
	elapsed   time.Duration
	drain     units.Rate
	packets   int
	bytes     units.Size
	admitted  units.Size // since the last tick
	flows     int
	newPeriod bool
}

// outcome sums up a tick over all lanes.
type outcome struct {
	highest   units.Probability
	deepest   units.Size // the longest queue that an arrival found
	admitted  units.Size // to the bulk lanes
	signalled bool
}

func (l *lanes) configure(algorithm *control.Algorithm, params control.Params, fair bool) {
	changed := algorithm != l.algorithm
	if l.fair && !fair {
		// The one lane goes on from the probability that most traffic had.
		var inForce units.Probability
		if longest := l.longest(); longest != nil {
			inForce = longest.probability
		}
		l.all, l.active = nil, nil
		l.algorithm, l.params = algorithm, params
		l.use(onlyLane).probability, changed = inForce, true
	}
	l.algorithm, l.params, l.fair = algorithm, params, fair
	if !fair {
		l.use(onlyLane)
	}
	for _, ln := range l.all {
		switch {
		case ln == nil:
		case changed:
			ln.controller = algorithm.New(params)
			ln.controller.Reset(ln.probability)
		default:
			ln.controller.Tune(params)
		}
	}
}

// use returns a lane, made active. It allocates only the first time.
func (l *lanes) use(number int) *lane {
	for number >= len(l.all) {
		l.all = append(l.all, nil)
	}
	ln := l.all[number]
	if ln == nil {
		ln = &lane{number: number, controller: l.algorithm.New(l.params), first: -1}
		l.all[number] = ln
	}
	if !ln.active {
		ln.active = true
		l.active = append(l.active, ln)
	}
	return ln
}

func (l *lanes) step(memory *datapath.Memory, link *linkState, work *scratch) outcome {
	out := outcome{deepest: l.sort(work)}
	busy, backlogged := l.count(link, work)
	bulk := units.Rate(float64(link.drain) * (1 - l.fastShare))
	share := max(bulk/units.Rate(busy), 1)
	// A lane with a backlog also gets what the others leave.
	service := max(bulk/units.Rate(backlogged), 1)

	for _, ln := range l.active {
		s := &work.sample
		*s = control.Sample{
			Elapsed: link.elapsed, Share: share, Drain: link.drain,
			Packets: link.packets, Bytes: link.bytes, Lanes: busy, LinkBytes: link.bytes,
			Admitted: link.admitted, Flows: link.flows, NewPeriod: link.newPeriod,
			Arrivals: l.arrivals(ln, link, service, work),
		}
		counts := memory.Lane(ln.number)
		if l.fair {
			_, left := drained(0, ln.leftBytes, service, link.now.Sub(ln.arrivedAt))
			s.Bytes = min(left, link.bytes)
			s.Packets = link.packetsIn(s.Bytes)
			s.Admitted = units.Size(counts.Bytes - ln.counts.Bytes)
			if counts.Tenants != ln.counts.Tenants {
				ln.controller.Reset(0)
			}
		}
		s.Signals = int(counts.Signals - ln.counts.Signals)
		out.signalled = out.signalled || s.Signals > 0
		out.admitted += s.Admitted
		ln.counts, ln.bytes = counts, s.Bytes

		decision := ln.controller.Step(s)
		if l.fair && link.now.Sub(ln.arrivedAt) > datapath.LaneLease {
			ln.controller.Reset(0)
			decision, ln.active = control.Decision{}, false
		}
		ln.probability = decision.Probability
		memory.SetOrder(ln.number, datapath.Order{
			Probability: decision.Probability,
			DropECN:     decision.Probability > decision.DropAbove,
			EvenEmpty:   decision.EvenEmpty,
			Tenant:      counts.Tenants,
		})
		out.highest = max(out.highest, decision.Probability)
	}
	l.active = slices.DeleteFunc(l.active, func(ln *lane) bool { return !ln.active })
	l.measureFastLane(link, link.admitted-out.admitted)
	return out
}

func (l *lanes) measureFastLane(link *linkState, admitted units.Size) {
	const memory = 500 * time.Millisecond
	span := max(link.elapsed, memory)
	l.fastShare += float64(link.drain.Time(admitted))/float64(span) - l.fastShare*float64(link.elapsed)/float64(span)
	l.fastShare = min(max(l.fastShare, 0), 0.5) // the program gives it no more
}

// sort threads the tick's samples by lane, and returns the longest queue found.
func (l *lanes) sort(work *scratch) (deepest units.Size) {
	for i := range work.samples {
		s, index := &work.samples[i], int16(i)
		if !l.fair && s.Lane != onlyLane {
			continue // from just before fairness was turned off
		}
		ln := l.use(s.Lane)
		if ln.first < 0 {
			ln.first = index
		} else {
			work.next[ln.last] = index
		}
		ln.last, work.next[index] = index, -1
		deepest = max(deepest, s.Bytes)
	}
	return deepest
}

// busySpell is how long after its last packet a lane still counts as competing.
const busySpell = 100 * time.Millisecond

// count returns how many lanes compete and how many hold something; at least one.
func (l *lanes) count(link *linkState, work *scratch) (busy, backlogged int) {
	for _, ln := range l.active {
		holds := ln.bytes > 0
		if ln.first >= 0 {
			holds = holds || work.samples[ln.last].Bytes > 0
		}
		if holds {
			backlogged++
		}
		if holds || ln.first >= 0 || link.now.Sub(ln.arrivedAt) < busySpell {
			busy++
		}
	}
	return max(busy, 1), max(backlogged, 1)
}

// arrivals turns a lane's samples into what a controller takes.
func (l *lanes) arrivals(ln *lane, link *linkState, service units.Rate, work *scratch) []control.Arrival {
	arrivals := work.arrivals[:0]
	for i := ln.first; i >= 0; i = work.next[i] {
		s := &work.samples[i]
		a := control.Arrival{Packets: s.Packets, Bytes: s.Bytes, Count: s.Count}
		if l.fair {
			a.Packets = link.packetsIn(s.Bytes)
		}
		if s.Bytes == 0 {
			a.Idle = max(s.At.Sub(ln.arrivedAt)-service.Time(ln.leftBytes), 0)
		}
		arrivals = append(arrivals, a)
		l.delays.observe(service.Time(s.Bytes), s.Count)
		ln.arrivedAt, ln.leftBytes = s.At, s.Bytes+s.Admitted
	}
	ln.first = -1
	return arrivals
}

// packetsIn returns the packets in part of the queue, by their mean size.
func (link *linkState) packetsIn(bytes units.Size) int {
	if link.bytes == 0 {
		return int(min(bytes, 1))
	}
	return int((int64(link.packets)*int64(bytes) + int64(link.bytes) - 1) / int64(link.bytes))
}

// longest returns the active lane that holds most, or nil.
func (l *lanes) longest() *lane {
	var longest *lane
	for _, ln := range l.active {
		if longest == nil || ln.bytes > longest.bytes {
			longest = ln
		}
	}
	return longest
}
