package report

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"aqmctl/testenv/result"
)

func TestEachFlowIsPlotted(t *testing.T) {
	for _, c := range []struct {
		many, lines int
		labels      []string
		title       string
	}{
		{2, 3, []string{"many.1", "many.2", "a.b.1"}, "each flow under wdse"},
		{20, 21, []string{"many", "a.b"}, "each flow under wdse"},
		{500, 17, []string{"many", "a.b"}, "17 of 501 flows under wdse"},
	} {
		run := named("bulk", "wdse")
		run.DurationSeconds, run.Flows = 4, []result.Flow{{Group: "light", Kind: "probe"}}
		columns := []string{"light.1_bytes"}
		for i := range c.many {
			columns = append(columns, fmt.Sprintf("many.%d_bytes", i+1))
		}
		series := result.NewSeries(result.FlowSeries, append(columns, "a.b.1_bytes")...)
		for _, at := range []float64{0.5, 1, 1.5, 1.501} {
			series.Add(at, slices.Repeat([]float64{125_000}, len(columns)+1)...)
		}
		if err := result.Write(t.TempDir(), &run, series); err != nil {
			t.Fatal(err)
		}
		f := figure(t, []*result.Run{&run}, "bulk-flows-wdse")
		var labels []string
		for _, line := range f.Panels[0].Lines {
			if line.Label != "" {
				labels = append(labels, line.Label)
			}
			if len(line.Points) != 3 || math.Abs(line.Points[2].Y-2) > 1e-9 {
				t.Fatalf("want 2 Mbit/s three times, got %v", line.Points)
			}
		}
		if len(f.Panels[0].Lines) != c.lines || !slices.Equal(labels, c.labels) || !strings.HasSuffix(f.Title, c.title) {
			t.Errorf("%q has %d lines, with the labels %q", f.Title, len(f.Panels[0].Lines), labels)
		}
	}
}
