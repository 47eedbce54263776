package tick

import (
	"aqmctl/control/units"
	"aqmctl/internal/queue"
)

// State is what a Ticker has to show.
type State struct {
	// Probability and Detail are the longest lane's.
	Probability units.Probability
	Detail      map[string]float64
	// Flows is the last count for an algorithm that keeps one, else the number of
	// lanes in use.
	Flows  int
	Delays Histogram
	// Overruns counts samples that were overwritten unread.
	Overruns uint64
	Asleep   bool
	// Failure is why the law is no longer stepped.
	Failure error
}

// State reads the Ticker. Unlike a tick, it allocates.
func (t *Ticker) State(now queue.Instant) State {
	s := State{
		Detail: map[string]float64{}, Flows: t.census.flows, Delays: t.lanes.delays,
		Overruns: t.overruns, Asleep: t.asleep,
	}
	if t.census.period == 0 && t.config.Fair {
		s.Flows = len(t.lanes.active)
	}
	s.Probability = t.Inspect(now, func(name string, value float64) { s.Detail[name] = value })
	s.Failure = t.failure
	return s
}

// Inspect reports each part of the state of the longest lane's controller, and
// returns that lane's probability.
func (t *Ticker) Inspect(now queue.Instant, report func(name string, value float64)) (p units.Probability) {
	if t.failure != nil {
		return 0
	}
	t.guard(now, func() {
		if longest := t.lanes.longest(); longest != nil {
			p = longest.probability
			longest.controller.State(report)
		} else {
			t.config.Algorithm.New(t.config.Params).State(report)
		}
	})
	return p
}

// Failure is why the law is no longer stepped, or nil.
func (t *Ticker) Failure() error { return t.failure }
