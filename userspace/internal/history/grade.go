package history

import (
	"math"
	"time"

	"aqmctl/internal/api"
)

const ms = time.Millisecond

// grades are those of the public tests of bufferbloat, each for a delay under its bound.
var grades = [...]struct {
	under time.Duration
	grade api.Grade
}{{5 * ms, "A+"}, {30 * ms, "A"}, {60 * ms, "B"}, {200 * ms, "C"}, {400 * ms, "D"}}

func gradeOf(delay time.Duration) api.Grade {
	for _, g := range grades {
		if delay < g.under {
			return g.grade
		}
	}
	return "F"
}

// binBounds include those of the grades. The last bin also has all longer delays.
var binBounds = [...]time.Duration{
	1 * ms, 2 * ms, 3 * ms, 5 * ms, 10 * ms, 15 * ms, 20 * ms, 30 * ms,
	45 * ms, 60 * ms, 100 * ms, 200 * ms, 300 * ms, 400 * ms, 1000 * ms, 2000 * ms,
}

// loadedDelays counts the busy seconds in which the line was timed, by our delay and the line's together.
type loadedDelays [len(binBounds)]uint16

func (l *loadedDelays) count(delay time.Duration) {
	bin := 0
	for bin < len(l)-1 && delay >= binBounds[bin] {
		bin++
	}
	l[bin]++
}

const (
	// gradedShare of the busy seconds must be as good as the grade. The rest allows for the start of a load.
	gradedShare = 0.9
	// fewestGraded seconds make a grade, and a queue that has stood for as many is no passing one.
	fewestGraded = 5
)

// A tally sums loadedDelays over any span.
type tally struct {
	bins    [len(binBounds)]int64
	seconds int64
}

func (t *tally) add(l *loadedDelays) {
	for bin, count := range l {
		t.bins[bin] += int64(count)
		t.seconds += int64(count)
	}
}

// delay returns the one that gradedShare of the seconds kept under, as if those of a bin were spread evenly in it.
func (t *tally) delay() time.Duration {
	rank := int64(math.Ceil(gradedShare * float64(t.seconds)))
	var from time.Duration
	for bin, count := range t.bins {
		if count > 0 && rank <= count {
			return from + time.Duration(float64(binBounds[bin]-from)*(float64(rank)-0.5)/float64(count))
		}
		rank, from = rank-count, binBounds[bin]
	}
	return 0
}

// standing returns the delay that has stood through a direction's last few busy seconds, up
// to now, or 0. A good day must not hide it.
func (s *scale) standing(side int, now time.Time) time.Duration {
	if s.own < fewestGraded || now.Sub(s.timeOf(s.back(fewestGraded-1))) > 2*fewestGraded*s.step {
		return 0
	}
	least := time.Duration(math.MaxInt64)
	for n := range fewestGraded {
		b := &s.buckets[s.back(n)][side]
		if b.Busy == 0 || b.Timed == 0 {
			return 0
		}
		least = min(least, b.wait()+b.line())
	}
	return least
}
