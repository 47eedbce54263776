package sensor

import (
	"time"

	"aqmctl/control/follow"
)

// A sampler keeps a tap's cost from growing with the link's rate. Packets are
// thinned at random. The kernel copies each one that is sent before any filter, so
// on a fast link the tap is also open to those for only a part of each step.
type sampler struct {
	// kept is the share that the filter keeps. The tap should be open for duty of a step, and was for open of this one.
	kept       [follow.Ways]float64
	duty, open float64
	// packets have passed since countedAt, and the tap has missed none since wholeAt.
	packets            [follow.Ways]float64
	countedAt, wholeAt time.Duration
}

func newSampler(now time.Duration) sampler {
	return sampler{kept: [follow.Ways]float64{1, 1}, duty: 1, open: 1, countedAt: now, wholeAt: now}
}

// window begins a step, and returns for how long to see what is sent. A ping must be seen to leave.
func (s *sampler) window(pinged bool) time.Duration {
	if s.open = s.duty; pinged {
		s.open = 1
	}
	return time.Duration(s.open * float64(step))
}

// count notes a frame, and returns how many it stands for.
func (s *sampler) count(way follow.Way) float64 {
	weight := 1 / s.kept[way]
	if way == follow.Out {
		weight /= s.open
	}
	s.packets[way] += weight
	return weight
}

// seesAll reports whether a flow that was busy before a time would have been seen by then.
func (s *sampler) seesAll(at time.Duration) bool { return at-s.wholeAt > recount }

func (s *sampler) keepBudget(now time.Duration, t *tap) error {
	was, span := s.kept, (now - s.countedAt).Seconds()
	if was != [follow.Ways]float64{1, 1} {
		s.wholeAt = now
	}
	if now-s.countedAt < recount {
		return nil
	}
	s.duty = min(cloneBudget*span/s.packets[follow.Out], 1)
	for way, seen := range [...]float64{follow.Out: s.packets[follow.Out] * s.duty, follow.In: s.packets[follow.In]} {
		// A new filter has to be compiled, so it must be worth it.
		if kept := min(budget*span/seen, 1); max(kept, was[way]) > 2*min(kept, was[way]) || kept == 1 {
			s.kept[way] = kept
		}
	}
	if s.packets, s.countedAt = [follow.Ways]float64{}, now; s.kept == was {
		return nil
	}
	return t.filter(s.kept[follow.Out], s.kept[follow.In])
}
