package report

import (
	"math"

	"aqmctl/testenv/internal/chart"
)

// steps is about one for every point of a plot's width.
const steps = 300

// trace thins a series to a fixed number of steps. It keeps each step's range
// beside its mean, so that no spike is lost.
type trace struct {
	seconds float64
	steps   []step
}

func newTrace(seconds float64, steps int) *trace { return &trace{seconds, make([]step, steps)} }

type step struct {
	count                int
	time, sum, low, high float64
}

func (t *trace) add(seconds, v float64) {
	if math.IsNaN(v) {
		return
	}
	at := 0
	if t.seconds > 0 {
		n := float64(len(t.steps))
		at = int(min(max(seconds/t.seconds*n, 0), n-1))
	}
	s := &t.steps[at]
	if s.count == 0 {
		s.low, s.high = v, v
	}
	s.count++
	s.time += seconds
	s.sum += v
	s.low, s.high = min(s.low, v), max(s.high, v)
}

// points returns the steps that have samples. A nil trace has none.
func (t *trace) points() []chart.Point {
	if t == nil {
		return nil
	}
	var points []chart.Point
	for _, s := range t.steps {
		if s.count > 0 {
			p := chart.At(s.time/float64(s.count), s.sum/float64(s.count))
			p.Low, p.High = s.low, s.high
			points = append(points, p)
		}
	}
	return points
}

// means is points without their ranges.
func (t *trace) means() []chart.Point {
	points := t.points()
	for i, p := range points {
		points[i] = chart.At(p.X, p.Y)
	}
	return points
}

// sum adds up all the samples. A nil trace has none.
func (t *trace) sum() (total float64) {
	if t != nil {
		for _, s := range t.steps {
			total += s.sum
		}
	}
	return total
}
