package controltest

import (
	"fmt"
	"maps"
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"

	"aqmctl/control"
	"aqmctl/control/units"
)

func defaultsHold(t *testing.T, a *control.Algorithm) {
	for _, rate := range []units.Rate{14 * units.Kbit, 768 * units.Kbit, 20 * units.Mbit, units.Gbit, 800 * units.Gbit} {
		for _, frame := range []units.Size{68, 1514, 9014, 65550} {
			link := control.Link{Rate: rate, Frame: frame}
			p, err := a.Resolve(link, nil)
			if err != nil {
				t.Fatalf("on %v the defaults do not resolve: %v", link, err)
			}
			if p.Target().Packets(rate, frame) < 1 {
				t.Errorf("on %v: the target %v is under a frame; want one frame or more", link, p.Target())
			}
			again, err := a.Resolve(link, p.Strings())
			if err != nil || !maps.Equal(again.Strings(), p.Strings()) {
				t.Errorf("on %v: %v does not read back: %v", link, p.Strings(), err)
			}
		}
	}
}

func anySampleGivesAProbability(t *testing.T, a *control.Algorithm) {
	rapid.Check(t, func(t *rapid.T) {
		p := drawParams(t, a)
		c := a.New(p)
		step := func(s *control.Sample) {
			d := c.Step(s)
			if !(d.Probability >= 0 && d.Probability <= 1 && d.DropAbove >= 0 && d.DropAbove <= 1) {
				t.Fatalf("Step decided %+v; want Probability and DropAbove from 0 to 1", d)
			}
		}
		t.Repeat(map[string]func(*rapid.T){
			"wild":  func(t *rapid.T) { step(new(anySample.Draw(t, "sample"))) },
			"plain": func(t *rapid.T) { step(standing(p, rapid.IntRange(0, 2000).Draw(t, "queue"), p.Link().Frame)) },
			"tune":  func(t *rapid.T) { p = drawParams(t, a); c.Tune(p) },
			"reset": func(t *rapid.T) { c.Reset(units.Probability(rapid.Float64Range(0, 1).Draw(t, "p"))) },
			"": func(t *rapid.T) {
				for name, value := range stateOf(c) {
					if math.IsNaN(value) || math.IsInf(value, 0) {
						t.Fatalf("State reports %s as %v; want a finite number", name, value)
					}
				}
			},
		})
	})
}

func nothingAllocates(t *testing.T, a *control.Algorithm) {
	c, p := build(t, a, "")
	s := overloaded(p, 50)
	report := func(string, float64) {}
	if n := testing.AllocsPerRun(50, func() { c.Step(s); c.State(report); c.Reset(0.1) }); n != 0 {
		t.Errorf("Step, State and Reset together allocate %v times; want 0", n)
	}
}

func idleSpellUnwinds(t *testing.T, a *control.Algorithm) {
	for _, idle := range []time.Duration{time.Minute, 10 * 365 * 24 * time.Hour} {
		c, p := build(t, a, "")
		if loaded := stepMany(c, overloaded(p, 200), 2000); loaded < 0.05 {
			t.Fatalf("%s give a probability of %.3g; want 0.05 or more", overload(p, 2000), loaded)
		}
		woken := standing(p, 1, testLink.Frame)
		woken.Elapsed, woken.Arrivals = idle, []control.Arrival{{Idle: idle}}
		if left := stepMany(c, woken, 1); left > 1e-3 {
			t.Errorf("after an idle spell of %v the probability is still %.3g; want 0.001 or less", idle, left)
		}
		if again := stepMany(c, overloaded(p, 200), 200); again < 0.01 {
			t.Errorf("after an idle spell of %v, %s give a probability of %.3g; want 0.01 or more", idle, overload(p, 200), again)
		}
	}
}

// overload describes some steps of the queue that idleSpellUnwinds uses.
func overload(p control.Params, steps int) string {
	return fmt.Sprintf("%d steps (%v) of a queue that holds 200 frames at %v and overflows", steps, time.Duration(steps)*p.Tick(), testLink.Rate)
}

func lateStepIsNoIdleSpell(t *testing.T, a *control.Algorithm) {
	c, p := build(t, a, "")
	s := overloaded(p, 60)
	before := stepMany(c, s, 300)
	s.Elapsed = 100 * time.Millisecond
	if after := stepMany(c, s, 1); after < 0.99*before {
		t.Errorf("one step of 100ms on a queue of 60 frames took the probability from %.3g to %.3g; want it to keep 99 %%", before, after)
	}
}

func underTargetIsLeftAlone(t *testing.T, a *control.Algorithm) {
	c, p := build(t, a, "10ms")
	if got := stepMany(c, standing(p, 50, 60), 2000); got != 0 {
		t.Errorf("2 ms of small packets, under a target of 10ms, give a probability of %.3g; want 0", got)
	}
	c, p = build(t, a, "20ms")
	if got := stepMany(c, lane(p, 9, 1), 3000); got != 0 {
		t.Errorf("9 ms of full frames, under a target of 20ms, give a probability of %.3g; want 0", got)
	}
	c.Reset(0)
	if got := stepMany(c, lane(p, 1, 100), 3000); got > 0.2 {
		t.Errorf("one frame, in a lane with a hundredth of the link, gives a probability of %.3g; want 0.2 or less", got)
	}
}

func overTargetIsDropped(t *testing.T, a *control.Algorithm) {
	c, p := build(t, a, "10p")
	if stepMany(c, standing(p, 50, 60), 2000) == 0 {
		t.Error("50 small packets, over a target of 10p, give a probability of 0 after 2000 steps; want more")
	}
	c, p = build(t, a, "20ms")
	if stepMany(c, lane(p, 9, 10), 3000) == 0 {
		t.Error("90 ms at a tenth of the link, over a target of 20ms, give a probability of 0 after 3000 steps; want more")
	}
}

func tuneKeepsAndResetForgets(t *testing.T, a *control.Algorithm) {
	c, p := build(t, a, "")
	fresh := stateOf(c)
	stepMany(c, overloaded(p, 40), 500)
	loaded := stateOf(c)
	if maps.Equal(loaded, fresh) {
		t.Fatalf("after 500 steps of overload State still reports %v; want some value to have moved", loaded)
	}
	if c.Tune(p); !maps.Equal(stateOf(c), loaded) {
		t.Errorf("Tune, with the same parameters, changed the state from %v to %v; want it kept", loaded, stateOf(c))
	}
	if c.Reset(0); !maps.Equal(stateOf(c), fresh) {
		t.Errorf("Reset(0) left the state at %v; want that of a new controller, %v", stateOf(c), fresh)
	}
}
