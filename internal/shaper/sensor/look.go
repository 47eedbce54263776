package sensor

import (
	"time"

	"aqmctl/control/units"
)

// A look sums up the readings of one opening of the tap, and ends it as soon as
// there is nothing more to learn.
type look struct {
	began, heardAt time.Time
	heard          int // steps with a sample
	last           reading
	queue          standing
}

// standing is the readings for which a queue has stood without a break.
type standing struct {
	from, to    time.Time
	least, most time.Duration
	carried     units.Size
}

const (
	// A queue over standingDelay that lasts for standingFor, on a link that is not full, is the line's.
	standingDelay = 25 * time.Millisecond
	standingFor   = longestAnswer

	// A delay that may be the start of one is watched for a while longer.
	risingDelay = standingDelay / 3
	// enoughHeard steps with a sample tell the delay of a line that has no queue.
	enoughHeard = 4
)

// add takes a reading, and reports whether to go on.
func (l *look) add(r reading) bool {
	if l.last = r; l.began.IsZero() {
		l.began = r.at
	}
	if r.sampled {
		if l.heard++; l.heard == 1 {
			l.heardAt = r.at
		}
	}
	if l.heard == 0 {
		return r.at.Sub(l.began) < recount || r.awaiting && r.at.Sub(l.began) < longestAnswer
	}
	l.queue.add(r)
	switch since := r.at.Sub(l.heardAt); {
	case r.delay >= standingDelay:
		return !l.stood() && since < busyGap
	case r.delay > risingDelay:
		return since < leastGap
	default:
		return l.heard < enoughHeard && since < leastGap
	}
}

func (l *look) stood() bool { return l.queue.span() >= standingFor }

// slowLine returns what the line carries, if a queue has shown that to be under the rate, and otherwise 0.
func (l *look) slowLine(rate units.Rate, suspect bool) units.Rate {
	q := l.queue
	load := rateOf(q.carried, q.span())
	// A queue rises and falls with the senders' windows, and is made of their bytes.
	// A delay that is neither is a longer route.
	if l.stood() && float64(load) < fullLoad*float64(rate) && load.Size(q.most) > fewFrames &&
		(suspect || q.most-q.least > risingDelay) {
		return load
	}
	return 0
}

func (s *standing) add(r reading) {
	switch {
	case r.delay < standingDelay:
		*s = standing{}
	case s.from.IsZero():
		*s = standing{from: r.at, to: r.at, least: r.delay, most: r.delay}
	default:
		s.to, s.carried = r.at, s.carried+r.carried
		s.least, s.most = min(s.least, r.delay), max(s.most, r.delay)
	}
}

func (s *standing) span() time.Duration { return s.to.Sub(s.from) }
