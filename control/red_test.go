package control

import (
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestEstimatorKnownValues(t *testing.T) {
	e := NewEstimator(0.02, 0.002, 100)
	wantNear(t, "ζ", e.Gap, 19.055, 5e-4)
	if e.Enter != 54 || e.Leave != 27 {
		t.Errorf("Td1 = %d and Td2 = %d, want 54 and 27", e.Enter, e.Leave)
	}
}

func TestGapIsTheMeanOverTheRamp(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		stable := rapid.Float64Range(1e-5, 0.4).Draw(t, "stable")
		burst := rapid.IntRange(1, 3000).Draw(t, "burst")
		e := NewEstimator(rapid.Float64Range(2*stable, 1).Draw(t, "agile"), stable, burst)
		var sum float64
		for i := 1; i <= burst; i++ {
			e.Add(float64(i), 1)
			agile, stable, _ := e.Averages()
			sum += agile - stable
		}
		if mean := sum / float64(burst); math.Abs(mean-e.Gap) > 1e-6*(1+mean) {
			t.Fatalf("the mean is %v, and ζ %v", mean, e.Gap)
		}
	})
}

func TestEstimatorChoosesWithHysteresis(t *testing.T) {
	// The agile average is the sample, and the stable one stays near 0.
	e := Estimator{AgileWeight: 1, StableWeight: 1e-9, Gap: 10, Enter: 4, Leave: 2}
	const samples, choices = "HHHHLHHHHHHLHLLL", ".........AAAAA.."
	for i, sample := range samples {
		x := 1.0
		if sample == 'H' {
			x = 100
		}
		e.Add(x, 1)
		if agile := e.Value() > 0.5; agile != (choices[i] == 'A') {
			t.Fatalf("after %s the value is %v", samples[:i+1], e.Value())
		}
	}
}

func TestREDCurve(t *testing.T) {
	for spec, points := range map[string]map[int]float64{
		"red":           {29: 0, 30: 0, 80: 0.05, 130: 0.1, 131: 1},
		"red gentle=on": {130: 0.1, 195: 0.55, 260: 1},
	} {
		for queue, want := range points {
			c, p := buildSpec(t, testLink, spec+" min=30p max=130p max-p=0.1 weight=1")
			wantNear(t, spec, stepMany(c, standing(p, queue, 1000), 1), want, 1e-12)
		}
	}
}

func TestDEWMAFollowsAJumpThatREDMisses(t *testing.T) {
	for name, want := range map[string]float64{"red": 100 * (1 - math.Pow(0.998, 200)), "dewma": 100 * (1 - math.Pow(0.98, 200))} {
		c, p := buildSpec(t, testLink, name+" min=30p max=130p")
		stepMany(c, standing(p, 100, 1000), 20)
		wantNear(t, name, stateOf(c)["average_packets"], want, 1e-9)

		c.Reset(0)
		thinned := standing(p, 100, 1000)
		thinned.Arrivals = []Arrival{{Packets: 100, Count: 200}}
		c.Step(thinned)
		wantNear(t, name+" sampled thinly", stateOf(c)["average_packets"], want, 1e-9)
	}
}

func TestIdleTimeAgesTheAverageOnce(t *testing.T) {
	c, p := buildSpec(t, testLink, "red min=30p tick=10ms")
	stepMany(c, standing(p, 100, 1500), 100)
	before := stateOf(c)["average_packets"]
	stepMany(c, &Sample{Elapsed: p.Tick()}, 5)
	c.Step(&Sample{Elapsed: p.Tick(), Arrivals: []Arrival{{Idle: 57 * time.Millisecond}}})
	wantNear(t, "the average", stateOf(c)["average_packets"], before*math.Pow(0.998, 57+1), 1e-9)
}

func TestAREDMovesMaxP(t *testing.T) {
	for _, c := range []struct {
		queue, steps int
		want         float64
	}{{90, 99, 0.1}, {90, 100, 0.11}, {60, 1000, 0.1}, {30, 100, 0.09}, {90, 10000, 0.5}, {30, 10000, 0.01}} {
		ared, p := buildSpec(t, testLink, "ared min=30p max=90p weight=1")
		stepMany(ared, standing(p, c.queue, 1000), c.steps)
		wantNear(t, "max-p", stateOf(ared)["max_probability"], c.want, 1e-12)
	}
}
