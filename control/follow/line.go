// Package follow is the law that keeps a shaper's rate just under that of a line
// which changes. Like the rest of control it is pure.
//
// Each series of delays across the line is set against its own baseline, the least
// that it has shown (baseline.go). Of the signals that this gives, the most direct one
// that speaks for the traffic is taken for the line's queue (signal.go). Then, in each
// direction (follower.go):
//
//   - While the link is full and the line shows no queue, the rate climbs, gently at
//     first and then ever faster. On a line that keeps showing the same capacity it starts
//     lower and climbs more slowly, the more queue the last climbs have made for nothing.
//     On the way in it also climbs while our own queue holds packets back (climb.go).
//   - While a queue stands, what comes out of the line is its capacity (delivery.go).
//     The rate goes no lower than that, less what drains the queue.
//   - A cut is an experiment. If the delay does not answer, the cut is taken back and
//     the delay is taken for the path's own (trial.go).
//   - Harm is bounded: the capacity falls by no more than the queue can explain. A short
//     delay that comes well under the capacity is jitter, and lowers nothing.
//   - A round trip cannot say whose queue it met, so the directions climb in turn, and
//     only the one that was climbing keeps its cut (blame.go). It soon tries its former rate again.
//   - A baseline that falls was a queue. When the rate is first sought, a deep cut
//     shows whether there is any such, and what the line carries while it drops nothing (drain.go).
//
// Loss is not looked at. The tests run the law against a simulated modem under as many
// seeds as AQMCTL_SEEDS says, and against an expert's rates in random homes.
//
// Inside, rates are bytes a second and times are seconds.
package follow

import (
	"math"
	"time"

	"aqmctl/control/units"
)

// A Way is one of a line's directions, or both together.
type Way int

const (
	Out Way = iota // towards the line: the shaper comes before its queue
	In             // from the line: the shaper comes after
	RoundTrip
)

// Ways counts the directions.
const Ways = RoundTrip

func (w Way) Opposite() Way { return In - w }

// A Load is what one direction has had since the last step.
type Load struct {
	// Carried crossed the line, and Offered came to the shaper: with drops, and without bare acknowledgements.
	Carried, Offered units.Size
	// Waiting is the shaper's backlog at the end of the step.
	Waiting units.Size
}

// A Line follows the two directions of one line. It is not safe for concurrent use.
type Line struct {
	now       float64
	delays    delays
	followers [Ways]follower
}

// NewLine returns a line of which neither direction is followed yet.
func NewLine() *Line {
	l := &Line{delays: newDelays()}
	for way := range Ways {
		l.Follow(way, 0, 0, 0)
	}
	return l
}

// Follow has a direction start again from a rate, and stay between two others.
// With least equal to most it is only measured.
func (l *Line) Follow(way Way, start, least, most units.Rate) {
	bytes := func(r units.Rate) float64 { return float64(r) / 8 }
	l.followers[way] = follower{
		way: way, other: &l.followers[way.Opposite()], heardAt: math.Inf(-1), fullAt: math.Inf(-1), heldAt: math.Inf(-1),
		capacity: bytes(start), least: bytes(least), most: bytes(most),
	}
	l.followers[way].set(bytes(start))
}

// Guess says that the rate from which a direction starts is no figure of the line's.
func (l *Line) Guess(way Way) { l.followers[way].draining.due = true }

// Observe takes a sample for the next Step.
func (l *Line) Observe(s Sample) {
	l.delays.observe(s, l.now, l.met(s))
}

// met is the queue that a sample has most likely met, which a new series needs for its
// baseline. In doubt it is 0, as a baseline that is too high mends itself.
func (l *Line) met(s Sample) (queue float64) {
	for way := range Ways {
		if r := l.followers[way].last; s.Way != way.Opposite() && (r.lone == 0 || r.lone == s.Host) && (!r.roundTrip || s.Way == RoundTrip) {
			queue = max(queue, r.queue)
		}
	}
	if s.Age.Seconds() > queue+interval {
		queue = 0
	}
	// Few routers are so far away. A drain will show whether the rest is a queue, in the direction that carries more.
	busier := Out
	if l.delays.offered[In] > l.delays.offered[Out] {
		busier = In
	}
	if s.Source == Router && s.Way != busier.Opposite() && l.followers[busier].draining.due && l.delays.offered[busier] > enoughBytes {
		queue = max(queue, s.Trip.Seconds()-longestPath)
	}
	return queue
}

// Step moves the rates. It wants to be called about every 25 ms while there is
// traffic, and then does not allocate.
func (l *Line) Step(elapsed time.Duration, loads [Ways]Load) {
	dt := max(elapsed.Seconds(), 0)
	l.now += dt
	l.delays.endStep(l.now, dt, loads)
	for way, r := range l.delays.read(l.now) {
		l.followers[way].step(l.now, dt, loads[way], r)
	}
}

// A State is what is known of one direction.
type State struct {
	// Rate is the one to shape to.
	Rate units.Rate
	// Heard is set if there is a signal. Queue is then the line's, and Source where that is from.
	Heard  bool
	Queue  time.Duration
	Source Source
	// Timed is set if the traffic itself gives a one-way signal, so that no probe is needed.
	Timed bool
	// Found is set once a queue has shown what the line carries, except while one is drained.
	Found bool
}

func (l *Line) State(way Way) State {
	f := &l.followers[way]
	s := State{Rate: units.Rate(math.Round(8 * f.rate)), Found: f.found && !f.trial.on, Timed: l.delays.timed[way]}
	if s.Heard = l.now-f.heardAt < silence; s.Heard {
		s.Queue, s.Source = time.Duration(f.queue()*float64(time.Second)), f.last.source
	}
	return s
}

// RouterIsBeyond reports whether the pinged router has shown the line's queue. One
// that lies before the line, or whose pings pass the queue, never does.
func (l *Line) RouterIsBeyond() bool { return l.delays.routerMoved }

func mean(a, b float64) float64 { return (a + b) / 2 }

// clamp gives low for NaN.
func clamp(x, low, high float64) float64 {
	if x > low {
		return min(x, high)
	}
	return low
}
