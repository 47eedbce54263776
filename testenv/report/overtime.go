package report

import (
	"slices"

	"aqmctl/testenv/internal/chart"
	"aqmctl/testenv/result"
)

var timeAxis = chart.Axis{Label: "time (s)", Zero: true, Tight: true}

// overTime lists the plots over time. Jagged lines hide one another, so with
// more variants than can be together, each gets a panel of its own.
var overTime = []struct {
	name, title, column, axis string
	together                  int
}{
	{"queue", "the queue", result.QueuePackets, "queue (packets)", 1},
	{"bulk delay", "the bulk flows' added round trip", result.BulkDelay, "delay (ms)", 3},
	{"probe delay", "the probe's added delay", result.ProbeDelay, "delay (ms)", 3},
	{"modem delay", "the delay in the modem", result.ModemDelay, "delay (ms)", 3},
	{"goodput", "goodput", result.Goodput, "goodput (Mbit/s)", 5},
	{"reverse goodput", "goodput the other way", result.ReverseGoodput, "goodput (Mbit/s)", 5},
	{"followed rate", "the followed rate", result.FollowedRate, "rate (Mbit/s)", 3},
	{"line delay", "the delay sensed in the line", result.SensedDelay, "delay (ms)", 1},
	{"probability", "the probability of a drop or mark", result.Probability, "probability", 1},
}

// overTimeFigure returns a figure with no panels yet, and the warm-up marked.
func (v *variant) overTimeFigure(title string) chart.Figure {
	return chart.Figure{Title: title, X: timeAxis, Warmup: v.Runs[0].WarmupSeconds}
}

func timePlots(variants []*variant) []*plot {
	var plots []*plot
	for _, spec := range overTime {
		var lines []chart.Line
		var each []chart.Panel
		y := chart.Axis{Label: spec.axis, Zero: true}
		for _, v := range variants {
			if own := v.lines(spec.column, v.label, v.style); own != nil {
				lines, each = append(lines, own...), append(each, chart.Panel{Y: y, Lines: append(own, v.references(spec.column)...)})
			}
		}
		if !slices.ContainsFunc(lines, moves) {
			continue
		}
		f := variants[0].overTimeFigure(spec.title)
		if f.Shared = len(lines) > spec.together; f.Shared {
			f.Panels = stack(each)
		} else {
			if y.Log = spread(medians(lines)); y.Log {
				raiseFloor(lines, slices.Min(medians(lines))/10)
			}
			f.Panels = []chart.Panel{{Y: y, Lines: append(lines, each[0].Lines[1:]...)}}
		}
		plots = append(plots, &plot{name: spec.name, figure: f})
	}
	return plots
}

// stack joins neighbouring panels until a figure has room for them.
func stack(panels []chart.Panel) (joined []chart.Panel) {
	for group := range slices.Chunk(panels, max(1, (len(panels)+maxPanels-1)/maxPanels)) {
		panel := chart.Panel{Y: group[0].Y}
		for _, p := range group {
			panel.Lines = append(panel.Lines, p.Lines...)
		}
		joined = append(joined, panel)
	}
	return joined
}

func moves(line chart.Line) bool {
	return slices.ContainsFunc(line.Points, func(p chart.Point) bool { return p.High != 0 })
}

func medians(lines []chart.Line) []float64 {
	values := make([]float64, len(lines))
	for i, line := range lines {
		ys := make([]float64, len(line.Points))
		for j, p := range line.Points {
			ys[j] = p.Y
		}
		values[i] = result.EstimateOf(ys).Median
	}
	return values
}

// raiseFloor keeps the idle start of a run from stretching a log axis. The
// axis ignores zeros, and draws them on its edge.
func raiseFloor(lines []chart.Line, floor float64) {
	for _, line := range lines {
		for i := range line.Points {
			p := &line.Points[i]
			for _, v := range []*float64{&p.Y, &p.Low, &p.High} {
				if *v < floor {
					*v = 0
				}
			}
		}
	}
}
