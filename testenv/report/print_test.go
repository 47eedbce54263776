package report

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"aqmctl/testenv/internal/chart"
	"aqmctl/testenv/result"
)

// lawBesideBaseline has a law at two values of its key, a baseline, and a spoilt run of the baseline.
func lawBesideBaseline(t *testing.T) []*result.Run {
	dir, spoilt := t.TempDir(), named("bulk", "pie:target=5ms")
	spoilt.Seed, spoilt.Health.Warnings = 7, []string{result.FellBehind + "late"}
	return []*result.Run{
		store(t, dir, named("bulk", "mine", result.Point{Key: "algo.gamma", Value: "1"}), 10, 4),
		store(t, dir, named("bulk", "pie:target=5ms"), 15, 4),
		store(t, dir, named("bulk", "mine", result.Point{Key: "algo.gamma", Value: "3"}), 30, 4),
		store(t, dir, spoilt, 900, 4),
	}
}

func TestASweepAndItsBaselineAreOneFigureWithTheUsersLabels(t *testing.T) {
	p, err := newPage(t.Context(), lawBesideBaseline(t), Options{
		Panels: []string{"goodput_percent, bulk_delay_p50_ms"},
		Labels: []string{"pie:target=5ms=PIE, target = 5 ms", "MINE=Mine", "algo.gamma=γ", "bulk_delay_p50_ms=Delay (ms)", "goodput (%)=Goodput"},
	})
	if err != nil {
		t.Fatal(err)
	}
	f := p.plots[0].figure
	if p.plots[0].name != "bulk-by-algo.gamma" || f.X.Label != "γ" || f.Panels[0].Y.Label != "Goodput" || f.Panels[1].Y.Label != "Delay (ms)" {
		t.Errorf("%s is %+v", p.plots[0].name, f)
	}
	want := []chart.Line{
		{Label: "Mine", Style: 0, Shape: chart.Marks, Points: []chart.Point{chart.At(1, 10), chart.At(3, 30)}},
		{Label: "PIE, target = 5 ms", Style: 1, Shape: chart.Level, Points: []chart.Point{chart.At(1, 15), chart.At(3, 15)}},
	}
	if diff := cmp.Diff(want, f.Panels[1].Lines); diff != "" {
		t.Error(diff)
	}
	if cases := p.Scenarios[0].Cases; len(cases) != 2 || len(cases[1].Groups) != 2 || cases[1].Name != "bulk algo.gamma=3" || len(p.groups) != 3 {
		t.Errorf("want the baseline in both tables, and once in the CSV: %d tables, %d rows", len(cases), len(p.groups))
	}
}

func TestASpoiltRunIsNamedAndInNoTable(t *testing.T) {
	runs := lawBesideBaseline(t)
	for _, given := range [][]*result.Run{runs, runs[3:]} {
		p, err := newPage(t.Context(), given, Options{})
		if err != nil {
			t.Fatal(err)
		}
		html, err := p.html()
		if err != nil || !strings.Contains(string(html), "seed 7 ("+runs[3].Dir) || p.Runs != len(given)-1 {
			t.Errorf("%d runs count, and the spoilt one is not named: %v", p.Runs, err)
		}
		if tables := string(slices.Concat(summaryCSV(p.groups), runsCSV(p.groups))); strings.Contains(tables, "900") || strings.Contains(tables, "457") {
			t.Error(tables)
		}
	}
}

func TestAWrongLabelOrPanelIsRefused(t *testing.T) {
	runs := lawBesideBaseline(t)
	for want, o := range map[string]Options{
		"one of mine, pie:target=5ms, algo.gamma": {Labels: []string{"red=RED"}},
		"write OLD=NEW":                {Labels: []string{"mine"}},
		"did you mean goodput_percent": {Panels: []string{"goodput_percnt"}},
	} {
		if _, err := newPage(t.Context(), runs, o); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%+v: got %v", o, err)
		}
	}
}

func TestEachRunIsARow(t *testing.T) {
	dir := t.TempDir()
	sweepRuns(t, func(i int) (string, int) { return dir, i })
	runs, err := result.Load(dir)
	if err != nil {
		t.Fatal(err)
	}
	p, err := newPage(t.Context(), runs, Options{})
	if err != nil {
		t.Fatal(err)
	}
	want, _ := os.ReadFile("testdata/runs-v1.csv")
	if diff := cmp.Diff(string(want), string(runsCSV(p.groups))); diff != "" {
		t.Error(diff)
	}
}
