package control

import (
	"math"
	"testing"
	"time"
)

// codelDrops plays a standing queue of ten packets a tick, makes the drops that are asked for, and
// returns their times in seconds.
func codelDrops(c Controller, p Params, packets int, length time.Duration) (times []float64) {
	s := standing(p, packets, 1500)
	for at := time.Duration(0); at < length; at += p.Tick() {
		s.Signals = int(math.Round(10 * float64(c.Step(s).At(s.Arrivals[0].Wait))))
		for range s.Signals {
			times = append(times, at.Seconds())
		}
	}
	return times
}

func TestCoDelDropsAtIntervalsThatShrinkWithTheRootOfTheCount(t *testing.T) {
	c, p := buildSpec(t, testLink, "arrival-codel")
	times, want := codelDrops(c, p, 20, time.Second), 0.1
	if len(times) < 25 {
		t.Fatalf("it dropped only at %v", times)
	}
	for i, at := range times {
		wantNear(t, "a drop's time", at, want, 0.0101)
		want += 0.1 / math.Sqrt(float64(i+1))
	}
}

func TestCoDelLeavesABurstAloneAndRemembersItsRate(t *testing.T) {
	c, p := buildSpec(t, testLink, "arrival-codel")
	for range 10 {
		if times := append(codelDrops(c, p, 50, 90*time.Millisecond), codelDrops(c, p, 4, p.Tick())...); len(times) > 0 {
			t.Fatalf("a queue that falls under the target in each interval lost packets at %v", times)
		}
	}
	first := len(codelDrops(c, p, 20, time.Second))
	codelDrops(c, p, 4, 100*time.Millisecond)
	if soon := len(codelDrops(c, p, 20, time.Second)); soon < 2*first {
		t.Errorf("%d drops in the first second, and %d when the queue came back at once", first, soon)
	}
	codelDrops(c, p, 4, 2*time.Second)
	if late := len(codelDrops(c, p, 20, time.Second)); late != first {
		t.Errorf("%d drops in the first second, and %d when the queue came back long after", first, late)
	}
}
