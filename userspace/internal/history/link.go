package history

import (
	"time"

	"aqmctl/internal/api"
	"aqmctl/internal/queue"
)

// sides are a link's directions, in the order in which they are stored.
var sides = [...]queue.Direction{queue.Egress, queue.Ingress}

// A link is all that is recorded of one interface.
type link struct {
	// scales are the seconds, the minutes and the hours.
	scales [3]scale
	hosts  ledger
	// boot is the one in which the newest slots were recorded, and bootedAt its time by their clock.
	boot     string
	bootedAt time.Time
}

// A scale has a bucket for each direction in each slot.
type scale struct {
	timeline
	buckets [][len(sides)]bucket
}

const monthOfHours = int(api.LongestHistory / time.Hour)

func newLink() *link {
	newScale := func(step time.Duration, slots int) scale {
		return scale{newTimeline(step, slots), make([][len(sides)]bucket, slots)}
	}
	return &link{
		scales: [...]scale{newScale(time.Second, 10*60), newScale(time.Minute, 48*60), newScale(time.Hour, monthOfHours)},
		hosts:  newLedger(),
	}
}

func (s *scale) at(t time.Time) *[len(sides)]bucket {
	slot, fresh := s.slotAt(t)
	if fresh {
		clear(s.buckets[slot][:])
	}
	return &s.buckets[slot]
}

func (l *link) record(side int, at time.Time, b *bucket) {
	for i := range l.scales {
		l.scales[i].at(at)[side].add(b)
	}
}

func (l *link) timelines() []*timeline {
	return []*timeline{&l.scales[0].timeline, &l.scales[1].timeline, &l.scales[2].timeline, &l.hosts.scales[0], &l.hosts.scales[1]}
}

const (
	// leastStep is more than reading two clocks in turn can be out by, even on a machine that is swamped.
	leastStep = 2 * time.Second
	// settling is how long after a boot the clock may still be waiting for the network.
	settling = 6 * time.Hour
)

// followClock comes before all recording and reading. A router boots with a wrong clock
// and sets it later. What was recorded since the boot then moves with it, and what
// was recorded before stays. A clock that has run for hours is believed, unless it was out by
// more than all the history: a step is then rather a pause, or a slip that will be put right.
func (l *link) followClock(now moment) {
	step := now.bootedAt().Sub(l.bootedAt)
	switch {
	case l.boot != now.boot || l.bootedAt.IsZero():
		for _, t := range l.timelines() {
			t.own = 0
		}
	case step.Abs() < leastStep:
		return
	case now.up < settling || step.Abs() > api.LongestHistory:
		for _, t := range l.timelines() {
			t.shift(step, now.wall)
		}
	}
	l.boot, l.bootedAt = now.boot, now.bootedAt()
}

// continueWith adds what was recorded while l lay on the disk.
func (l *link) continueWith(newer *link) {
	for i := range newer.scales {
		from := &newer.scales[i]
		for slot := range from.slots() {
			to := l.scales[i].at(from.timeOf(slot))
			for side := range to {
				to[side].add(&from.buckets[slot][side])
			}
		}
	}
	l.hosts.continueWith(&newer.hosts)
}

// lastUsed is the last hour that has a record.
func (l *link) lastUsed() time.Time {
	hours := &l.scales[len(l.scales)-1]
	return hours.timeOf(hours.back(0))
}

// series describes a direction, and reports whether it has any record in the span.
func (l *link) series(side int, req api.HistoryRequest, now time.Time) (_ api.Series, recorded bool) {
	s := &l.scales[0]
	for i := 1; i < len(l.scales) && req.Since > s.step*time.Duration(len(s.steps)); i++ {
		s = &l.scales[i]
	}
	series := api.Series{Direction: sides[side], Grade: api.NotMeasured, Step: s.step, Points: []api.Point{}}
	var loaded tally
	var step bucket // a reboot may leave one step in two slots
	slots := s.within(now.Add(-req.Since), now)
	if !req.NoPoints {
		s.sort(slots)
	}
	for i, slot := range slots {
		b := &s.buckets[slot][side]
		recorded = recorded || b.Seconds > 0
		series.Bytes, series.Dropped, series.BusySeconds = series.Bytes+b.Bytes, series.Dropped+uint64(b.Dropped), series.BusySeconds+int64(b.Busy)
		if loaded.add(&b.Loaded); req.NoPoints {
			continue
		}
		if step.add(b); i+1 == len(slots) || s.steps[slots[i+1]] != s.steps[slot] {
			if step.Seconds > 0 {
				series.Points = append(series.Points, step.point(s.timeOf(slot)))
			}
			step = bucket{}
		}
	}
	if series.GradedSeconds = loaded.seconds; loaded.seconds >= fewestGraded {
		delay := max(loaded.delay(), l.scales[0].standing(side, now))
		series.Grade, series.LoadedDelayUS = gradeOf(delay), delay.Microseconds()
	}
	return series, recorded
}
