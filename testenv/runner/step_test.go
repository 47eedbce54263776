package runner

import (
	"math"
	"testing"
	"time"
)

// phase returns ten seconds of samples after a step at time 0.
func phase(delay, share func(seconds float64) float64) []tick {
	var ticks []tick
	var goodput float64
	for i := range 200 {
		at := time.Duration(i) * 50 * time.Millisecond
		ticks = append(ticks, tick{at: at, goodput: goodput, capacity: float64(i), delay: delay(at.Seconds())})
		goodput += share(at.Seconds())
	}
	return ticks
}

// pulse is high from one time to another, and otherwise low.
func pulse(from, to, high, low float64) func(float64) float64 {
	return func(t float64) float64 {
		if from <= t && t < to {
			return high
		}
		return low
	}
}

func TestDelayRecovery(t *testing.T) {
	for name, c := range map[string]struct {
		delay func(float64) float64
		want  float64
	}{
		"never above twice":           {pulse(0, 2, 19, 10), 0},
		"rises only a little later":   {pulse(0.2, 1.5, 50, 10), 1.5},
		"a spike long after the step": {pulse(4, 4.5, 50, 10), 0},
	} {
		if got := delayStep(0, phase(c.delay, c.delay)); got != c.want {
			t.Errorf("%s: %g s, want %g", name, got, c.want)
		}
	}
}

func TestGoodputDip(t *testing.T) {
	share := pulse(0.5, 3, 0.6, 0.8)
	dip, seconds := goodputStep(0, phase(share, share))
	if math.Abs(dip-25) > 0.01 || math.Abs(seconds-3) > 0.15 {
		t.Errorf("a dip of %g %% for %g s, want 25 %% and 3 s", dip, seconds)
	}
}

func TestJain(t *testing.T) {
	if even, one := Jain([]float64{3, 3, 3}), Jain([]float64{5, 0, 0, 0}); even != 1 || one != 0.25 {
		t.Errorf("got %g and %g", even, one)
	}
}
