package sensor

import (
	"cmp"
	"time"

	"aqmctl/control/units"
)

// A survey looks, now and then while a link with a fixed rate is busy, for a queue
// in the line. Between looks, and on an idle link, it costs a packet nothing.
type survey struct {
	at      time.Time
	carried units.Size
	usage   usage
	// gap is the time from the last look, at lookAt, to the next.
	gap                             time.Duration
	lookAt, fullAt, busyAt, foundAt time.Time
	// slackAt is when the link was last busy but not full.
	slackAt time.Time
	looking bool
	// measurement belongs to the look while there is one. It is dropped when the link idles.
	measurement *measurement
}

// usage is how much of its rate a link carries.
type usage int

const (
	idle usage = iota
	busy
	full // so the line is no slower, and a look serves only to learn its delay when empty
)

const (
	// The first look at a new load, or one that has ceased to be full, is at once, and the gap then doubles.
	leastGap, busyGap, fullGap = time.Second, 4 * time.Second, 8 * time.Second

	// findingMemory keeps a warning for long enough that someone may read it.
	findingMemory = 10 * time.Minute
	// Over fullLoad of the rate, the line is not what holds traffic back.
	fullLoad = 0.95
)

// observe takes the bytes carried so far, and reports whether to look now.
func (s *survey) observe(now time.Time, total units.Size, rate units.Rate) bool {
	load, was := rateOf(total-s.carried, now.Sub(s.at)), s.usage
	first := s.at.IsZero()
	switch s.at, s.carried = now, total; {
	case first || load < busyLoad(rate):
		s.usage = idle
		return false
	case float64(load) > fullLoad*float64(rate):
		s.usage, s.fullAt = full, now
	default:
		s.usage = busy
	}
	s.busyAt = now
	// A load that only hovers about full is no news.
	if was == idle || s.usage == busy && now.Sub(s.slackAt) > busyGap {
		s.gap = 0
	}
	longest := fullGap
	if s.usage == busy {
		s.slackAt, longest = now, busyGap
	}
	if now.Sub(s.lookAt) < min(s.gap, longest)-recount {
		return false
	}
	s.lookAt, s.gap = now, min(max(2*s.gap, leastGap), longest)
	return true
}

// Nudge is to be called at least once a second, and does not wait. Carried is
// asked for the link's count only when that is needed.
func (w *Watcher) Nudge(now time.Time, carried func() Count) {
	w.mu.Lock()
	defer w.mu.Unlock()
	s := &w.survey
	if w.config.Follow || s.looking || now.Sub(s.at) < leastGap {
		return
	}
	s.looking = s.observe(now, carried().crossed(w.config.way()), w.config.Rate)
	if s.fullAt.After(s.foundAt) || now.Sub(s.foundAt) > findingMemory {
		w.status.Carries = 0
	}
	switch {
	case s.looking:
		go w.look(now.Sub(s.fullAt) < fullGap || w.status.Carries > 0)
	case s.usage == idle:
		w.status.Delay, w.status.Source = 0, NoSource
		if now.Sub(s.busyAt) > endMemory {
			s.measurement = nil
		}
	}
}

// look taps the device for a moment. Suspect is set if there is other cause to think that the line has slowed.
func (w *Watcher) look(suspect bool) {
	s, c := &w.survey, w.config
	if s.measurement == nil {
		s.measurement = newMeasurement(c.Index)
	}
	m, l := s.measurement, look{}
	m.serve(c.way(), w)
	// Nobody has asked for this, and a daemon that cannot tap is no worse a shaper.
	_ = m.run(func() bool { return l.add(m.sides[c.way()].reading) && !w.closed.Load() })

	w.mu.Lock()
	defer w.mu.Unlock()
	s.looking = false
	w.status.Delay, w.status.Source = l.last.delay, cmp.Or(l.last.source, NoSource)
	if carries := l.slowLine(c.Rate, suspect); carries > 0 {
		w.status.Carries, s.foundAt = carries, l.last.at
	} else if l.stood() {
		s.measurement = nil // the route is longer
	}
}
