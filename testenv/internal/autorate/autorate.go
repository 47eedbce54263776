// Package autorate is our reconstruction, from its stated defaults, of the rule by
// which the cake-autorate script steers cake. It is a baseline for the lab.
package autorate

import (
	"time"

	"aqmctl/control/units"
)

// PingEvery is the time between pings, over all reflectors.
const PingEvery = 50 * time.Millisecond

const (
	// The rate is cut when delayedOf of the last window round trips are delayed over the baseline.
	window, delayedOf = 6, 3
	delayed           = 60 * time.Millisecond
	// The cut deepens as their mean goes from delayed to twice that.
	leastCut, mostCut = 0.01, 0.25
	cutEvery          = 300 * time.Millisecond

	loadEvery      = 200 * time.Millisecond
	highLoad       = 0.75
	raise          = 0.04
	driftPerSecond = 0.01
	// The raise tapers to nothing as the round trips' mean goes from taperFrom to
	// delayed: 10 to 30 ms each way.
	taperFrom = 20 * time.Millisecond

	// The weights of a round trip in the baseline, when over it and when under.
	baselineUp, baselineDown = 0.001, 0.9
)

// A Rule steers one direction.
type Rule struct {
	rate, usual, least, most float64

	baseline      float64
	excess        [window]float64
	replies       int
	cutAt, loadAt time.Duration
	sent          units.Size
}

// New returns a rule that starts at the usual rate, and drifts back to it under a light load.
func New(usual, least, most units.Rate) *Rule {
	return &Rule{rate: float64(usual), usual: float64(usual), least: float64(least), most: float64(most)}
}

// Reply takes a ping's round trip and the bytes sent so far, and returns the rate.
func (r *Rule) Reply(now, roundTrip time.Duration, sent units.Size) units.Rate {
	count, mean := r.note(float64(roundTrip))
	if count >= delayedOf && now-r.cutAt >= cutEvery {
		severity := min(max(mean/float64(delayed)-1, 0), 1)
		r.rate, r.cutAt = r.rate*(1-leastCut-(mostCut-leastCut)*severity), now
	}
	// Replies come a little early or late.
	if span := now - r.loadAt; span >= loadEvery-PingEvery/2 {
		switch drift := driftPerSecond * span.Seconds() * r.rate; {
		case now-r.cutAt <= cutEvery:
		case 8*float64(sent-r.sent)/span.Seconds() > highLoad*r.rate:
			r.rate *= 1 + raise*min(max((float64(delayed)-mean)/float64(delayed-taperFrom), 0), 1)
		default:
			r.rate += min(max(r.usual-r.rate, -drift), drift)
		}
		r.loadAt, r.sent = now, sent
	}
	r.rate = min(max(r.rate, r.least), r.most)
	return units.Rate(r.rate)
}

func (r *Rule) note(roundTrip float64) (count int, mean float64) {
	switch {
	case r.replies == 0:
		r.baseline = roundTrip
	case roundTrip < r.baseline:
		r.baseline += baselineDown * (roundTrip - r.baseline)
	default:
		r.baseline += baselineUp * (roundTrip - r.baseline)
	}
	r.excess[r.replies%window] = roundTrip - r.baseline
	r.replies++
	for _, excess := range r.excess {
		if mean += excess / window; excess > float64(delayed) {
			count++
		}
	}
	return count, mean
}
