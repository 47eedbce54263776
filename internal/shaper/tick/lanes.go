package tick

import (
	"math"
	"slices"
	"time"

	"aqmctl/control"
	"aqmctl/control/units"
	"aqmctl/internal/queue"
)

// lanes steps a controller for each lane in use, and resets it when another flow
// takes the lane. No fairness is the case of one lane that is always in use.
type lanes struct {
	memory queue.Memory
	config Config
	pools  pools

	all    []*lane // by number; nil until first used
	active []*lane
	delays Histogram
	// fastShare is the part of the link that the fast lane and calls have been taking.
	fastShare float64
	// floodBytes counts what has been dropped from floods.
	floodBytes uint64
}

type lane struct {
	number     int
	controller control.Controller
	active     bool
	counts     queue.Lane // at the last step
	fresh      queue.Lane // in this tick

	// The lane as its last sampled arrival left it.
	sampledAt queue.Instant
	leftBytes units.Size
	// The lane at the last step, and what was decided.
	bytes       units.Size
	probability units.Probability
	loss        lossMeter
	rate        recentRate
	busy, light bool

	first, last int16 // of its samples in this tick, or -1
}

// linkState is what all lanes share in a tick.
type linkState struct {
	now       queue.Instant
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
	highest  units.Probability
	deepest  units.Size // the longest backlog that an arrival found
	admitted units.Size // to the bulk lanes
	nonsense bool       // a decision was not a number
}

// several reports whether bulk traffic takes more than the first lane.
func (l *lanes) several() bool { return l.config.Fair || len(l.pools.all) > 1 }

func (l *lanes) configure(c Config, fresh bool) {
	l.pools.follow(l.memory.Pools())
	fresh = fresh || c.Algorithm != l.config.Algorithm
	wasFair := l.config.Fair
	l.config = c
	if wasFair && !l.several() {
		// The one lane goes on from the probability that most traffic had.
		var inForce units.Probability
		if longest := l.longest(); longest != nil {
			inForce = longest.probability
		}
		l.forget()
		l.use(queue.FirstBulkLane).probability, fresh = inForce, true
	}
	if !l.several() {
		l.use(queue.FirstBulkLane)
	}
	for _, ln := range l.all {
		switch {
		case ln == nil:
		case fresh:
			ln.controller = c.Algorithm.New(c.Params)
			ln.controller.Reset(ln.probability)
		default:
			ln.controller.Tune(c.Params)
		}
	}
}

// forget ends every lane's decision, and drops its controller.
func (l *lanes) forget() {
	for _, ln := range l.active {
		l.memory.Decide(ln.number, queue.Decision{})
	}
	l.all, l.active = nil, nil
}

// use returns a lane, made active. It allocates only the first time.
func (l *lanes) use(number int) *lane {
	for number >= len(l.all) {
		l.all = append(l.all, nil)
	}
	ln := l.all[number]
	if ln == nil {
		ln = &lane{number: number, controller: l.config.Algorithm.New(l.config.Params), first: -1, counts: l.memory.Lane(number, 0)}
		l.all[number] = ln
	}
	if !ln.active {
		ln.active = true
		l.active = append(l.active, ln)
	}
	return ln
}

func (l *lanes) poolOf(ln *lane) *pool { return &l.pools.all[l.pools.of.OfLane[ln.number]] }

func (l *lanes) step(link *linkState, work *Scratch) outcome {
	out := outcome{deepest: l.sort(work)}
	l.survey(link, work)
	for _, ln := range l.active {
		s := l.sample(ln, link, work)
		out.admitted += s.Admitted
		if l.config.Fair && ln.fresh.Generation != ln.counts.Generation {
			ln.controller.Reset(0)
			ln.loss = lossMeter{}
		}
		dropped := s.Offered - s.Admitted
		if ln.loss.update(s, dropped, l.config.Params.Link().Frame); ln.loss.flood {
			l.floodBytes += uint64(dropped)
		}
		ln.counts = ln.fresh

		decision := ln.controller.Step(s)
		if math.IsNaN(float64(decision.Probability)) || math.IsNaN(float64(decision.DropAbove)) {
			return outcome{nonsense: true}
		}
		if l.several() && link.now.Sub(ln.fresh.At) > queue.Lease {
			ln.controller.Reset(0)
			decision, ln.active = control.Decision{}, false
		}
		decision.Probability = min(max(decision.Probability, 0), 1)
		ln.probability = decision.At(l.poolOf(ln).service().Time(ln.bytes))
		l.memory.Decide(ln.number, queue.Decision{
			Probability: l.applied(ln, decision.Probability),
			Ramp:        decision.Ramp,
			DropECN:     decision.Probability > decision.DropAbove,
			EvenEmpty:   decision.EvenEmpty,
			Generation:  ln.counts.Generation,
		})
		out.highest = max(out.highest, ln.probability)
	}
	l.active = slices.DeleteFunc(l.active, func(ln *lane) bool { return !ln.active })
	l.measureFastLane(link, link.admitted-out.admitted)
	return out
}

// applied is the probability that the program is given, which knows of no excused frames.
func (l *lanes) applied(ln *lane, decided units.Probability) units.Probability {
	// A lane's backlog is taken to drain evenly, so the last frame counts in part.
	if ln.bytes < l.excused()*4/5 {
		return 0
	}
	return decided
}

func (l *lanes) measureFastLane(link *linkState, admitted units.Size) {
	const memory = 500 * time.Millisecond
	span := max(link.elapsed, memory)
	l.fastShare += float64(link.drain.Time(admitted))/float64(span) - l.fastShare*float64(link.elapsed)/float64(span)
	l.fastShare = min(max(l.fastShare, 0), queue.MostForCalls)
}

// sort threads the tick's samples by lane, and returns the longest backlog found.
func (l *lanes) sort(work *Scratch) (deepest units.Size) {
	several := l.several()
	for i := range work.samples {
		s, index := &work.samples[i], int16(i)
		if !several && s.Lane != queue.FirstBulkLane {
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
