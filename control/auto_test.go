package control

import (
	"math"
	"testing"
	"time"

	"aqmctl/control/units"
)

// laneOf returns a sample of one among equal lanes that gets part of its share.
func laneOf(p Params, lanes, packets int, part float64) *Sample {
	s := standing(p, packets, 1500)
	s.Lanes, s.Share, s.LinkBytes = lanes, p.link.Rate/units.Rate(lanes), s.Bytes*units.Size(lanes)
	s.Admitted = units.Size(part * float64(s.Share.Size(s.Elapsed)))
	s.LinkAdmitted = s.Drain.Size(s.Elapsed)
	return s
}

// aimOf returns the aim that settles for a flow that is signalled each period.
func aimOf(t *testing.T, period time.Duration, part float64) float64 {
	return aimUnder(t, "auto", period, func(s *Sample) { s.Admitted = units.Size(part * float64(s.Admitted)) })
}

func aimUnder(t *testing.T, spec string, period time.Duration, change func(*Sample)) float64 {
	c, p := buildSpec(t, testLink, spec)
	s := laneOf(p, 4, 0, 1)
	change(s)
	for i := range 2000 {
		s.Signals = 0
		if i%int(period/p.Tick()) == 0 {
			s.Signals = 1
		}
		c.Step(s)
	}
	return stateOf(c)["aim_seconds"]
}

func TestAutoGrantsMoreQueueToFlowsThatNeedIt(t *testing.T) {
	quick := aimOf(t, 400*time.Millisecond, 1)
	if slow := aimOf(t, 4*time.Second, 1); slow < 3*quick {
		t.Errorf("a flow that recovers slowly gets %v s, a quick one %v s", slow, quick)
	}
	if short := aimOf(t, 400*time.Millisecond, 0.9); short < 3*quick {
		t.Errorf("a flow under its share gets %v s, one at it %v s", short, quick)
	}
}

func TestAutoGrantsMoreQueueWhileTheLinkIdles(t *testing.T) {
	const period = 400 * time.Millisecond
	idle := aimUnder(t, "auto", period, func(s *Sample) { s.LinkAdmitted -= s.LinkAdmitted / 100 })
	if full := aimOf(t, period, 1); idle < 2*full {
		t.Errorf("%v s on a link that is 1 %% idle, and %v s on a full one", idle, full)
	}
}

func TestAutoIsNotPatientPastTheLine(t *testing.T) {
	if aim := aimUnder(t, "auto", 4*time.Second, func(s *Sample) { s.PastLine = true }); aim > 0.005 {
		t.Errorf("the aim is %v s", aim)
	}
}

func TestAutoGivesTheBurstOfAFlowUnderItsShareARoundTrip(t *testing.T) {
	const packets = 40
	for _, pastLine := range []bool{false, true} {
		for _, rtt := range []time.Duration{100 * time.Millisecond, 300 * time.Millisecond} {
			for part, want := range map[float64]time.Duration{0.5: rtt, 1: 0} {
				c, p := buildSpec(t, testLink, "auto")
				step := func(packets int, part float64) units.Probability {
					s := laneOf(p, 2, packets, part)
					s.PastLine, s.RTT = pastLine, rtt
					return c.Step(s).Probability
				}
				for range 300 {
					step(0, part)
				}
				var spared time.Duration
				for spared < time.Second && step(packets, 1) == 0 {
					spared += p.Tick()
				}
				if spared < want*3/4 || spared > want {
					t.Errorf("at %v of its share, with pastLine %v, a flow's first signal takes %v, not %v", part, pastLine, spared, want)
				}
			}
		}
	}
}

func TestAutoFollowsALongPathUnlessToldItsLength(t *testing.T) {
	for _, c := range []struct {
		spec  string
		rtt   time.Duration
		times float64
	}{
		{"auto", 20 * time.Millisecond, 1}, {"auto", 300 * time.Millisecond, 3}, {"auto", time.Second, 1},
		{"auto rtt=100ms", 300 * time.Millisecond, 1}, {"auto target=5ms", 300 * time.Millisecond, 1},
	} {
		got := aimUnder(t, c.spec, 4*time.Second, func(s *Sample) { s.RTT = c.rtt }) / aimOf(t, 4*time.Second, 1)
		if math.Abs(got-c.times) > 0.01 {
			t.Errorf("%+v: the aim is %v times the usual", c, got)
		}
	}
}

func TestAutoGrantsTwoTargetsWhereTheQueueIsTheWindow(t *testing.T) {
	for _, rate := range []units.Rate{200 * units.Mbit, units.Gbit, 10 * units.Gbit} {
		c, p := buildSpec(t, Link{Rate: rate, Frame: 1514}, "auto")
		s := laneOf(p, 6, 0, 1)
		s.Signals = 1
		stepMany(c, s, 1000)
		c.(*auto).integral = 0.1
		if c.Step(s); stateOf(c)["aim_seconds"] < 0.0095 {
			t.Errorf("at %v a flow that loses 1 %% gets %v s", rate, stateOf(c)["aim_seconds"])
		}
	}
}

func TestAutoWaitsForTheAnswerToASignal(t *testing.T) {
	c, p := buildSpec(t, testLink, "auto")
	stepMany(c, laneOf(p, 1, 0, 1), 20)
	burst := laneOf(p, 1, 100, 1)
	before := stepMany(c, burst, 1)
	burst.Signals = 1
	if after := stepMany(c, burst, 1); after > before/10 {
		t.Errorf("the probability was %v, and after a signal %v", before, after)
	}
}

func TestAutoDropsECNPacketsOnlyInLastingOverload(t *testing.T) {
	c, p := buildSpec(t, testLink, "auto")
	flood := laneOf(p, 1, 150, 1)
	if stepMany(c, flood, 20); c.Step(flood).DropAbove < 1 {
		t.Error("a burst of 200 ms counts as overload")
	}
	if stepMany(c, flood, 200); c.Step(flood).DropAbove > 0 {
		t.Error("a flood of 2 s does not")
	}
}

func TestAutoStartsACrowdFromItsSize(t *testing.T) {
	for spec, want := range map[string]bool{"auto": true, "auto variant=no-feed-forward": false} {
		c, p := buildSpec(t, testLink, spec)
		if got := stepMany(c, laneOf(p, 64, 1, 1), 1); got > 0.15 != want {
			t.Errorf("%s: the first probability is %v", spec, got)
		}
	}
}
