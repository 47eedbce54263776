package e2e

import (
	"encoding/json"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"aqmctl/internal/testkit"
	"aqmctl/testenv/result"
)

// bench returns the summaries that `bench run` prints, one for each variant.
func bench(t *testing.T, m *testkit.Measurement, args ...string) []*result.Group {
	t.Helper()
	var printed struct{ Results []*result.Group }
	out := standalone(t, append([]string{"bench", "run", "--json", "--keep-spoilt"}, args...)...).ok(t)
	if err := json.Unmarshal([]byte(out), &printed); err != nil || len(printed.Results) == 0 {
		t.Fatalf("%v: %s", err, out)
	}
	for _, g := range printed.Results {
		for _, warning := range g.Warnings {
			if strings.Contains(warning, "fell behind") {
				m.Spoil("%s: %s", g.Variant, warning)
			}
		}
	}
	return printed.Results
}

func wantBetween(m *testkit.Measurement, g *result.Group, key result.Key, least, most float64) {
	if e := g.Measures[key]; e.N == 0 || e.Median < least || e.Median > most {
		m.Missf("%s: %s is %g in %d runs, want %g to %g", g.Variant, key, e.Median, e.N, least, most)
	}
}

func TestBenchRunsEveryKindOfTraffic(t *testing.T) {
	m, out := measures(t, testkit.Measures), t.TempDir()
	groups := bench(t, m, "testdata/everything.toml", "--algo", "auto,taildrop:limit=100ms", "--parallel", "2", "--out", out)
	auto, fifo := groups[0], groups[1]
	for _, g := range groups {
		// Over 100 would mean that the step from 10 to 6 Mbit/s was not made.
		wantBetween(m, g, result.Utilisation, 80, 101)
		wantBetween(m, g, result.GoodputPercent, 70, 100)
		wantBetween(m, g, result.ReverseGoodputPercent, 50, 100)
		for _, key := range []result.Key{result.PageP95, result.TransferP95, result.UDPDelayP99, result.PingDelayP99, result.QueueMean} {
			wantBetween(m, g, key, 0.001, 6000)
		}
	}
	wantBetween(m, auto, result.Marked, 0.1, 50)
	wantBetween(m, auto, result.ProbeDelayP50, 0, 10)
	wantBetween(m, fifo, result.Marked, 0, 0)
	wantBetween(m, fifo, result.ProbeDelayP50, 30, 105)

	runs, err := result.Load(out)
	if err != nil || len(runs) != 2 {
		t.Fatalf("%d runs were stored: %v", len(runs), err)
	}
	for _, name := range runs[0].Series {
		rows := 0
		if err := runs[0].Scan(name, func([]string) func([]float64) { return func([]float64) { rows++ } }); err != nil || rows < 20 {
			t.Errorf("series %s has %d rows: %v", name, rows, err)
		}
	}
}

// A flood of twice the rate into a full FIFO has figures that follow from
// arithmetic alone.
func TestBenchMeasuresAKnownLoad(t *testing.T) {
	t.Parallel()
	m := measures(t, testkit.Measures)
	g := bench(t, m, "testdata/overload.toml")[0]
	wantBetween(m, g, result.Loss, 47, 53)
	wantBetween(m, g, result.FloodLoss, 47, 53)
	wantBetween(m, g, result.Utilisation, 95, 101)
	wantBetween(m, g, result.QueueMean, 45, 50)
}

func TestBenchRefusesBeforeItBuilds(t *testing.T) {
	t.Parallel()
	for args, want := range map[string]string{
		"run nonesuch":                "bench list",
		"run bulk --rate 20":          "rate:",
		"run bulk --parallel 0":       "--parallel",
		"run bulk --algo wdse:fair=x": "fair",
		"scorecard --only nonesuch":   "choose from bulk",
	} {
		o := standalone(t, strings.Fields("bench "+args)...)
		if o.status != 2 || o.stdout != "" || strings.Count(o.stderr, "\n") != 1 || !strings.Contains(o.stderr, want) {
			t.Errorf("bench %s: %+v", args, o)
		}
	}
}

func TestKernelPeersInVM(t *testing.T) {
	testkit.Slow(t)
	testkit.NeedVM(t, "needs every kernel peer")
	m := measures(t, testkit.Measures)
	peers := "kernel-cake,kernel-fq_codel,kernel-codel,kernel-pie,kernel-fq_pie,kernel-red"
	for _, g := range bench(t, m, "step-rate", "--algo", peers, "--rate", "4mbit", "--flows", "2", "--duration", "8s") {
		wantBetween(m, g, result.Utilisation, 85, 101)
		// With no management, these flows would queue for seconds.
		wantBetween(m, g, result.BulkDelayP50, 1, 100)
		wantBetween(m, g, result.Loss, 0.1, 20)
	}
}

// The demo runs its links side by side, which is too much for the VM's one core.
func TestDemo(t *testing.T) {
	m := measures(t, testkit.MeasuresNatively)
	o := standalone(t, "demo")
	text := o.ok(t)
	if t.Log(text); strings.Contains(text, "fell behind") {
		m.Spoil("the demo's testbed fell behind")
	}
	for name, delay := range map[string][2]float64{
		"plain FIFO": {150, 250}, "wdse": {0.5, 25}, "nfl": {0.5, 25}, "dewma": {0.5, 25}, "auto": {0, 2},
	} {
		row := regexp.MustCompile(name + ` +([\d.]+) ms .* ([\d.]+) %`).FindStringSubmatch(text)
		if row == nil {
			t.Fatalf("no row for %s", name)
		}
		probe, _ := strconv.ParseFloat(row[1], 64)
		goodput, _ := strconv.ParseFloat(row[2], 64)
		testkit.Within(m, name+"'s delay in ms", probe, delay[0], delay[1])
		testkit.Within(m, name+"'s goodput", goodput, 90, 100)
	}
	if !strings.Contains(o.stderr, "left") || strings.Contains(o.stderr+text, "\x1b") {
		t.Errorf("want progress, and no escape codes off a terminal: %q", o.stderr)
	}
}
