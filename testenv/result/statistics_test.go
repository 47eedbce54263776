package result

import (
	"math"
	"math/rand/v2"
	"strings"
	"testing"
)

func TestStudentMatchesTheTables(t *testing.T) {
	for df, want := range map[float64]float64{1: 12.706, 2: 4.303, 9: 2.262, 120: 1.980} {
		if got := student(0.05, df); math.Abs(got-want) > 1e-3 {
			t.Errorf("t(%g) = %g, want %g", df, got, want)
		}
	}
	e := EstimateOf([]float64{9, 1, 2, 4})
	if e.Median != 3 || e.Mean != 4 || math.Abs(e.CI95-5.663) > 1e-3 {
		t.Errorf("got %+v", e)
	}
}

func TestJudge(t *testing.T) {
	of := func(values ...float64) Estimate { return EstimateOf(values) }
	for _, c := range []struct {
		name          string
		key           Key
		before, after Estimate
		want          Verdict
	}{
		{"less goodput", GoodputPercent, of(99, 99.1, 99.2), of(95, 95.1, 95.2), Worse},
		{"less delay", BulkDelayP50, of(9, 9.1, 9.2), of(5, 5.1, 5.2), Improved},
		{"sure but trifling", GoodputPercent, of(99, 99, 99), of(98.9, 98.9, 98.9), Same},
		{"large but unsure", BulkDelayP50, of(5, 10, 15), of(9, 14, 19), Same},
		{"single runs, near", BulkDelayP50, of(10), of(12.5), Same},
		{"single runs, far", BulkDelayP50, of(10), of(14), Worse},
		{"one against a scatter", BulkDelayP50, of(5, 10, 15), of(20), Same},
		{"no better way", QueueMean, of(10), of(100), Changed},
		{"lost", PageP50, of(100), Estimate{}, Lost},
	} {
		if got := MeasureOf(c.key).Judge(c.before, c.after); got != c.want {
			t.Errorf("%s: got %s, want %s", c.name, got, c.want)
		}
	}
}

func TestNoiseIsRarelyCalledAChange(t *testing.T) {
	const trials = 2000
	random, noFloor, changes := rand.New(rand.NewPCG(1, 2)), Measure{Better: Lower}, 0
	three := func() Estimate {
		return EstimateOf([]float64{random.NormFloat64(), random.NormFloat64(), random.NormFloat64()})
	}
	for range trials {
		if noFloor.Judge(three(), three()) != Same {
			changes++
		}
	}
	if share := float64(changes) / trials; share < 0.02 || share > 0.06 {
		t.Errorf("%.3f of equal pairs were called different, want near 0.05", share)
	}
}

func TestOnlyLikeRunsArePooled(t *testing.T) {
	run := func(variant, rate, target string, goodput float64) *Run {
		return &Run{
			Scenario: Scenario{Name: "bulk"}, Variant: variant, Summary: Summary{GoodputPercent: goodput},
			Link: map[string]string{"rate": rate}, Settings: map[string]string{"target": target},
		}
	}
	late := run("red\x1b[2J", "2mbit", "5ms", 70)
	late.Health.Warnings = []string{"fell behind"}
	var text strings.Builder
	err := WriteTable(&text, Aggregate([]*Run{
		run("auto", "2mbit", "5ms", 90), late, run("auto", "2mbit", "5ms", 92),
		run("auto", "9mbit", "5ms", 99), run("auto", "9mbit", "6ms", 98),
	}))
	want := "bulk rate=2mbit auto red\ufffd[2J goodput (%) 91.0 ±12.7 70.0 runs (mean ±95 % interval) 2 1 " +
		"warning: red\ufffd[2J: fell behind " +
		"bulk rate=9mbit auto goodput (%) 99.0 bulk rate=9mbit #2 auto goodput (%) 98.0"
	if got := strings.Join(strings.Fields(text.String()), " "); err != nil || got != want {
		t.Errorf("got %v\n%s", err, text.String())
	}
}
