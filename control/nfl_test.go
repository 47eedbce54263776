package control

import (
	"testing"
	"time"
)

func TestFuzzyInference(t *testing.T) {
	for _, c := range []struct {
		outputs           string
		spacing           float64
		err, change, want float64
	}{
		{"printed", 1, 0, 0, 0},
		{"printed", 1, 0.25, 0, 0}, // the dead zone's edge
		{"printed", 1, -1, 0, -0.002},
		{"printed", 1, 1, 0, 0.0005},
		{"mended", 1, 1, 0, 0.0015},
		{"mended", 1, 1, -1, 0.0005},
		{"mended", 1, -1, 1, -0.0005},
		{"mended", 1, 7, 7, 0.002},
		{"mended", 2, 0.25, 0, 0.0005},
		// Sets 7 (0.75) and 8 (0.25) against 5 and 6 (0.5 each). Output 6 fires at
		// 0.5, and output 7 three times, at 0.5 at most.
		{"mended", 1, 0.8125, 0.375, (0.5*0.0008 + 0.5*0.0015) / 1},
	} {
		engine := newFuzzyEngine(c.spacing, fuzzyOutputs[c.outputs])
		if got := engine.infer(c.err, c.change); got < c.want-1e-12 || got > c.want+1e-12 {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

const nflPaper = "nfl target=150p limit=300p spacing=1 smoothing=1 period=8.075s max-ratio=16 "

func countFlows(c Controller, p Params, flows int) float64 {
	s := standing(p, 150, 500)
	s.Flows, s.NewPeriod = flows, true
	return stepMany(c, s, 1)
}

func TestNFLCompensation(t *testing.T) {
	for _, c := range []struct {
		keys         string
		from, to     int
		queue        int
		factor, gain float64
	}{
		{"", 300, 600, 300, 4, 4.0 / 3},
		{"", 300, 600, 170, 4, 1},
		{"", 600, 200, 0, 1.0 / 9, 8.0 / 9},
		{"", 600, 200, 130, 1.0 / 9, 1},
		{"", 1000, 1001, 300, 1.002001, 4},
		{"", 1000, 999, 0, 0.998001, 0.25},
		{"", 0, 300, 300, 1, 1},
		{"", 300, 0, 150, 1.0 / 16, 1},
		{"smoothing=0.75", 200, 600, 150, 6.25, 1},
		{"compensate=off", 300, 600, 300, 1, 1},
	} {
		nfl, p := buildSpec(t, testLink, nflPaper+c.keys)
		nfl.Reset(0.1)
		before := countFlows(nfl, p, c.from)
		after := countFlows(nfl, p, c.to)
		wantNear(t, "the factor", after/before, c.factor, 1e-9)
		next := stepMany(nfl, standing(p, c.queue, 500), 1)
		wantNear(t, "the step", next-after, c.gain*stateOf(nfl)["fuzzy_step"], 1e-12)
		wantNear(t, "the gain", stateOf(nfl)["gain"], c.gain, 1e-9)
		if t.Failed() {
			t.Fatalf("in %+v", c)
		}
	}
}

func TestNFLGainSettlesWithTheCount(t *testing.T) {
	c, p := buildSpec(t, testLink, "nfl target=150p")
	countFlows(c, p, 20)
	for range 5 {
		countFlows(c, p, 8)
	}
	c.Step(standing(p, 0, 500))
	wantNear(t, "the gain", stateOf(c)["gain"], 1, 0)
}

func TestOnlyAFlowCounterAsksForFlows(t *testing.T) {
	for spec, want := range map[string]time.Duration{nflPaper: 8075 * time.Millisecond, "fem": 0, "wdse": 0} {
		if _, p := buildSpec(t, testLink, spec); p.FlowPeriod() != want {
			t.Errorf("%s: a period of %v", spec, p.FlowPeriod())
		}
	}
}

func TestFEMGainIsAIMD(t *testing.T) {
	c, p := buildSpec(t, testLink, "fem")
	stepMany(c, standing(p, 0, 1500), 100)
	wantNear(t, "the gain on an empty link", stateOf(c)["gain"], 1, 0)
	stepMany(c, standing(p, 20, 1500), 101)
	wantNear(t, "the gain after one crossing and 100 ticks over", stateOf(c)["gain"], 1.5, 1e-9)
}

func TestFAFCActsInTheDeadZone(t *testing.T) {
	c, p := buildSpec(t, testLink, "fafc target=100p limit=200p spacing=1")
	wantNear(t, "the probability", stepMany(c, standing(p, 110, 500), 10), 0.002*(3*0.1+0.1), 1e-12)
}
