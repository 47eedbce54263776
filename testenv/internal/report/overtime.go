package report

import (
	"slices"

	"aqmctl/testenv/internal/chart"
	"aqmctl/testenv/internal/result"
)

var timeAxis = chart.Axis{Label: "time (s)", Zero: true}

// overTime lists the plots over time. Jagged lines would hide one another, so
// those that are apart get a panel for each variant.
var overTime = []struct {
	name, title, column, axis string
	apart                     bool
}{
	{"queue", "the queue", result.QueuePackets, "packets", true},
	{"bulk delay", "the bulk flows' delay", result.BulkDelay, "added round trip (ms)", false},
	{"probe delay", "the probe's delay", result.ProbeDelay, "added delay (ms)", false},
	{"goodput", "goodput", result.Goodput, "goodput (Mbit/s)", false},
	{"reverse goodput", "goodput the other way", result.ReverseGoodput, "goodput (Mbit/s)", false},
	{"probability", "the probability of a drop or mark", result.Probability, "probability", true},
}

func timePlots(variants []*variant) []*plot {
	var plots []*plot
	for _, spec := range overTime {
		var lines []chart.Line
		for _, v := range variants {
			lines = append(lines, v.lines(spec.column, v.label, v.style)...)
		}
		if !slices.ContainsFunc(lines, moves) {
			continue
		}
		figure := chart.Figure{Title: spec.title, X: timeAxis}
		y := chart.Axis{Label: spec.axis, Zero: true}
		if spec.apart {
			for group := range slices.Chunk(lines, (len(lines)+maxPanels-1)/maxPanels) {
				figure.Panels = append(figure.Panels, chart.Panel{Y: y, Lines: group})
			}
		} else {
			if y.Log = spec.column != result.Goodput && spec.column != result.ReverseGoodput && spread(medians(lines)); y.Log {
				raiseFloor(lines, slices.Min(medians(lines))/10)
			}
			if spec.column == result.Goodput {
				lines = append(lines, variants[0].lines(result.Capacity, "link rate", chart.Reference)...)
			}
			figure.Panels = []chart.Panel{{Y: y, Lines: lines}}
		}
		plots = append(plots, &plot{name: spec.name, figure: figure})
	}
	return plots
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
