package report

import (
	"math"
	"slices"
	"strconv"
	"testing"

	"aqmctl/testenv/internal/chart"
	"aqmctl/testenv/result"
)

// storeQueue writes a run whose queue of 500-byte packets swings between 0 and
// peak from one sample to the next, on a link of 8 Mbit/s.
func storeQueue(t *testing.T, run result.Run, seconds, warmup, peak float64) *result.Run {
	t.Helper()
	run.DurationSeconds, run.WarmupSeconds = seconds, warmup
	run.Summary = result.Summary{result.Utilisation: 99, result.Loss: 2}
	series := result.NewSeries("queue", result.QueuePackets, result.QueueBytes, result.QueueDelay, result.Goodput, result.Capacity)
	for i := range 1200 {
		n := peak * float64(i%2)
		series.Add(seconds*(float64(i)+0.5)/1200, n, 500*n, n/2, 7, 8)
	}
	if err := result.Write(t.TempDir(), &run, series); err != nil {
		t.Fatal(err)
	}
	return &run
}

func TestQueuesShareAScaleAndShowTargetAndWarmup(t *testing.T) {
	var runs []*result.Run
	for _, c := range []struct {
		name, target string
		peak         float64
	}{{"wdse", "12p", 20}, {"pie", "5ms", 30}, {"taildrop", "12p", 900}} {
		run := named("bulk", c.name)
		run.Algorithm, run.Settings = c.name, map[string]string{"target": c.target}
		runs = append(runs, storeQueue(t, run, 10, 2, c.peak))
	}
	f, targets := figure(t, runs, "bulk-queue"), map[string]float64{}
	for _, panel := range f.Panels {
		for _, line := range panel.Lines[1:] {
			targets[panel.Lines[0].Label] = line.Points[0].Y
		}
	}
	if !f.Shared || f.Warmup != 2 || len(f.Panels) != 3 || len(targets) != 2 || targets["wdse"] != 12 || math.Abs(targets["pie"]-10) > 1e-6 {
		t.Errorf("shared %v, a warm-up of %g, %d panels, targets %v", f.Shared, f.Warmup, len(f.Panels), targets)
	}
}

func TestWDSEPapersFigures(t *testing.T) {
	var runs []*result.Run
	for _, flows := range []int{16, 64, 128} {
		for _, variant := range []string{"wdse", "red"} {
			run := named("wdse-paper", variant, result.Point{Key: "flows", Value: strconv.Itoa(flows)})
			run.Link = map[string]string{"flows": strconv.Itoa(flows)}
			runs = append(runs, storeQueue(t, run, 10, 2, float64(flows)))
		}
	}
	for name, peak := range map[string]float64{"wdse-paper-flows-64-figure-4": 64, "wdse-paper-flows-128-figure-5": 128} {
		panels := figure(t, runs, name).Panels
		if points := panels[0].Lines[0].Points; len(panels) != 2 || len(points) != 1200 || points[0].Y != 0 || points[1].Y != peak {
			t.Errorf("%s has %d panels and %d points: want every sample of each variant", name, len(panels), len(points))
		}
	}
	for name, want := range map[string]float64{"wdse-paper-figure-6": 99, "wdse-paper-figure-7": 2} {
		if got := figure(t, runs, name).Panels[0].Lines[1].Points; !slices.Equal(got, []chart.Point{chart.At(16, want), chart.At(64, want), chart.At(128, want)}) {
			t.Errorf("%s has %v", name, got)
		}
	}
}

func TestDEWMAPapersFigures(t *testing.T) {
	runs := []*result.Run{storeQueue(t, named("dewma-paper", "dewma"), 200, 80, 40), storeQueue(t, named("dewma-paper", "red"), 200, 80, 40)}
	for name, want := range map[string]float64{"dewma-paper-figure-3": 7, "dewma-paper-figure-4": 10} {
		panels := figure(t, runs, name).Panels
		if points := panels[0].Lines[1].Points; len(panels) != 1 || len(points) != 120 || math.Abs(points[0].X-80.5) > 0.01 || points[0].Y != want {
			t.Errorf("%s has %d panels, and %d points from %v: want each second's mean from 80 s", name, len(panels), len(points), points[0])
		}
	}
}
