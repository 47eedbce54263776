package report

import (
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"aqmctl/testenv/internal/chart"
	"aqmctl/testenv/result"
)

// store writes a run of 10 s whose queue has one spike, and whose delay is
// high in the warm-up and then even between 0 and twice the given median.
func store(t *testing.T, dir string, run result.Run, median float64, samples int) *result.Run {
	t.Helper()
	run.DurationSeconds, run.WarmupSeconds = 10, 2
	run.Summary = result.Summary{result.GoodputPercent: 99, result.BulkDelayP50: median}
	queue := result.NewSeries("queue", result.QueuePackets, result.TrueFlows, "state_energy_1", "state_energy_2", "state_flows")
	bulk := result.NewSeries("bulk", result.BulkDelay)
	for i := range samples {
		at, packets, delay := 10*float64(i)/float64(samples), 10+5*math.Sin(float64(i)), 2*median*float64(i%100)/100
		if i == samples/2 {
			packets = 500
		}
		if at < run.WarmupSeconds {
			delay = 900
		}
		queue.Add(at, packets, 8, 1, 2, 7)
		bulk.Add(at, delay)
	}
	if err := result.Write(dir, &run, queue, bulk); err != nil {
		t.Fatal(err)
	}
	return &run
}

func named(scenario, variant string, sweep ...result.Point) result.Run {
	return result.Run{Scenario: result.Scenario{Name: scenario}, Variant: variant, Sweep: sweep}
}

func figure(t *testing.T, runs []*result.Run, name string) chart.Figure {
	t.Helper()
	p, err := newPage(t.Context(), runs, Options{})
	if err != nil {
		t.Fatal(err)
	}
	i := slices.IndexFunc(p.plots, func(pl *plot) bool { return pl.name == name })
	if i < 0 {
		t.Fatalf("no plot %s among %v", name, p.names)
	}
	return p.plots[i].figure
}

func TestPlotsShowTheData(t *testing.T) {
	runs := []*result.Run{store(t, t.TempDir(), named("bulk", "wdse"), 5, 10_000)}

	queue := figure(t, runs, "bulk-queue").Panels[0].Lines[0].Points
	if len(queue) != steps || !slices.ContainsFunc(queue, func(p chart.Point) bool { return p.High == 500 }) {
		t.Errorf("thinning left %d points, or lost the spike", len(queue))
	}
	cdf := figure(t, runs, "bulk-bulk-delay-cdf").Panels[0].Lines[0].Points
	if middle, last := cdf[len(cdf)/2], cdf[len(cdf)-1]; middle.Y != 50 || math.Abs(middle.X-5) > 0.2 || last.X > 10 {
		t.Errorf("the distribution passes %v and ends at %v", middle, last)
	}
	state := figure(t, runs, "bulk-state-wdse").Panels
	if len(state) != 2 || len(state[0].Lines) != 2 || state[1].Lines[0].Points[0].Y != 7 || state[1].Lines[1].Points[0].Y != 8 {
		t.Error("want a panel of both energies, and one of the flows counted beside those running")
	}
}

func TestSweepIsPlottedAgainstItsValue(t *testing.T) {
	var runs []*result.Run
	for i, rtt := range []string{"1s", "10ms", "40ms"} {
		runs = append(runs, store(t, t.TempDir(), named("bulk", "wdse", result.Point{Key: "rtt", Value: rtt}), float64(i+1), 10))
	}
	f := figure(t, runs, "bulk-bulk_delay_p50_ms-by-rtt")
	want := []chart.Point{chart.At(10, 2), chart.At(40, 3), chart.At(1000, 1)}
	if got := f.Panels[0].Lines[0].Points; !slices.Equal(got, want) || f.X.Label != "rtt (ms)" || !f.X.Log {
		t.Errorf("got %v on %+v", got, f.X)
	}
	if axis, places := sweepAxis("cc", []string{"reno", "bbr"}); places["bbr"] != 1 || axis.Ticks[1].Label != "bbr" {
		t.Errorf("words are at %v", places)
	}
}

func TestMoreSamplesCostNoMoreRoom(t *testing.T) {
	var sizes, held []int64
	for _, samples := range []int{20_000, 200_000} {
		runs := []*result.Run{store(t, t.TempDir(), named("bulk", "wdse"), 5, samples)}
		p, err := newPage(t.Context(), runs, Options{})
		if err != nil {
			t.Fatal(err)
		}
		size := 0
		for _, pl := range p.plots {
			svg, err := pl.figure.SVG()
			if err != nil {
				t.Fatal(err)
			}
			size += len(svg)
		}
		var memory runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&memory)
		runtime.KeepAlive(p)
		sizes, held = append(sizes, int64(size)), append(held, int64(memory.HeapAlloc))
	}
	if sizes[1] > sizes[0]*5/4 || held[1] > held[0]+1<<20 {
		t.Errorf("with ten times the samples, the plots take %v bytes and the heap %v", sizes, held)
	}
}

func TestABrokenSeriesIsNamedAndNothingIsWritten(t *testing.T) {
	dir := t.TempDir()
	run := store(t, dir, named("bulk", "wdse"), 5, 10)
	if err := os.WriteFile(filepath.Join(run.Dir, "bulk.csv"), []byte("time_s,bulk_delay_ms\n1,2\n2,x\n"), 0o644); err != nil {
		t.Fatal(err)
	}
	_, err := write(t.Context(), []*result.Run{run}, dir, Options{})
	if entries, _ := os.ReadDir(dir); err == nil || !strings.Contains(err.Error(), "bulk.csv:3") || len(entries) != 1 {
		t.Errorf("got %v, and the folder holds %v", err, entries)
	}
}
