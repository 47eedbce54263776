package report

import (
	"slices"
	"strings"

	"aqmctl/testenv/internal/chart"
	"aqmctl/testenv/result"
)

// paperFigure is a plot over time that a scenario's paper draws. It shows means
// alone, as the papers do.
type paperFigure struct {
	// scenarios are where it applies, and flows, if set, the load.
	scenarios    []string
	flows        string
	number       string
	title        string
	column, axis string
	// steps is the number of means over the whole run.
	steps int
	// overlaid puts the variants in one panel, from the end of the warm-up.
	overlaid bool
}

// everySample has a step for each sample of the WDSE scenarios, with room for
// the samples' jitter.
const everySample = 3000

var wdseScenarios = []string{"wdse-paper", "wdse-paper-frames"}

var paperFigures = []*paperFigure{
	{wdseScenarios, "64", "4", "the queue at each sample", result.QueuePackets, "queue (packets)", everySample, false},
	{wdseScenarios, "128", "5", "the queue at each sample", result.QueuePackets, "queue (packets)", everySample, false},
	{[]string{"wdse-paper-dynamic"}, "", "8", "the queue as the load changes", result.QueuePackets, "queue (packets)", everySample, false},
	{[]string{"dewma-paper"}, "", "3", "goodput in each second", result.Goodput, "goodput (Mbit/s)", 200, true},
	{[]string{"dewma-paper"}, "", "4", "the mean queueing delay in each second", result.QueueDelay, "queueing delay (ms)", 200, true},
	{[]string{"nfl-paper"}, "", "6", "the queue as the load changes", result.QueuePackets, "queue (packets)", 1400, false},
	{[]string{"nfl-paper"}, "", "6f", "the flows that NFL counts", result.StatePrefix + "flows", "flows", 350, true},
}

// wdseSweeps are the measures that the WDSE paper draws against the number of sources.
var wdseSweeps = []struct {
	number string
	key    result.Key
}{{"6", result.Utilisation}, {"7", result.Loss}}

func paperFiguresOf(g *result.Group) []*paperFigure {
	return slices.DeleteFunc(slices.Clone(paperFigures), func(f *paperFigure) bool {
		return !slices.Contains(f.scenarios, g.Scenario) || f.flows != "" && f.flows != g.Link["flows"]
	})
}

func paperPlots(variants []*variant) (plots []*plot) {
	for _, f := range paperFiguresOf(variants[0].Group) {
		figure := variants[0].overTimeFigure(f.title)
		y := chart.Axis{Label: f.axis, Zero: true}
		var lines, references []chart.Line
		for _, v := range variants {
			line := chart.Line{Label: v.label, Style: v.style, Points: v.paper[f].means()}
			if line.Points != nil {
				lines, references = append(lines, line), v.references(f.column)
				figure.Panels = append(figure.Panels, chart.Panel{Y: y, Lines: append([]chart.Line{line}, references...)})
			}
		}
		figure.Shared, figure.Panels = true, stack(figure.Panels)
		if f.overlaid {
			for i := range lines {
				lines[i].Shape = chart.Curve
			}
			y.Zero = f.column != result.Goodput
			figure.Panels = []chart.Panel{{Y: y, Lines: since(figure.Warmup, append(lines, references...))}}
			figure.X.Zero, figure.Warmup = false, 0
		}
		plots = append(plots, numbered(f.number, figure))
	}
	return plots
}

func paperSweepPlots(groups []*result.Group, variantStyles styles) (plots []*plot) {
	if !slices.Contains(wdseScenarios, groups[0].Scenario) {
		return nil
	}
	for _, s := range wdseSweeps {
		if p := sweepPlot(groups, result.MeasureOf(s.key), "flows", variantStyles); p != nil {
			p.figure.X.Label = "video sources"
			p.figure.Title = strings.Replace(p.figure.Title, "flows", "sources", 1)
			plots = append(plots, numbered(s.number, p.figure))
		}
	}
	return plots
}

func numbered(number string, figure chart.Figure) *plot {
	figure.Title += " (Fig. " + number + ")"
	return &plot{name: "figure " + number, figure: figure}
}

// since drops the points before a time.
func since(seconds float64, lines []chart.Line) []chart.Line {
	for i := range lines {
		lines[i].Points = slices.DeleteFunc(lines[i].Points, func(p chart.Point) bool { return p.X < seconds })
	}
	return lines
}
