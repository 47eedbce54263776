package control

import (
	"time"

	"aqmctl/control/units"
)

// Decision is what to do with arriving packets until the next step.
type Decision struct {
	// Probability is the chance that a packet is dropped or ECN-marked.
	Probability units.Probability
	// Ramp, if set, scales that chance by each packet's own wait.
	Ramp Ramp
	// DropAbove is the probability past which ECN-capable packets are dropped
	// too, because marks no longer slow the senders.
	DropAbove units.Probability
	// EvenEmpty is for a queue that shares the link with others. A packet that
	// finds it empty is normally spared; with EvenEmpty only a light flow's is.
	EvenEmpty bool
}

// Ramp rises from 0 at a wait of From to 1 at a wait of To. If To is not past From
// it is a step, which is 1 from From on, so the zero Ramp is always 1.
// The wait is the one that is foreseen when the packet arrives: see [Arrival].
type Ramp struct{ From, To time.Duration }

// At returns the ramp's height at a wait.
func (r Ramp) At(wait time.Duration) units.Probability {
	switch {
	case wait < r.From:
		return 0
	case wait >= r.To:
		return 1
	}
	return chance(float64(wait-r.From) / float64(r.To-r.From))
}

// At returns the chance that a packet with that wait ahead of it is dropped or marked.
func (d Decision) At(wait time.Duration) units.Probability { return d.Probability * d.Ramp.At(wait) }
