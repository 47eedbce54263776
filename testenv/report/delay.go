package report

import (
	"time"

	"aqmctl/testenv/internal/chart"
	"aqmctl/testenv/result"
)

var delayKinds = []struct {
	name, whose, axis, column string
	median, tail              result.Key
}{
	{"bulk", "the bulk flows'", "added round trip", result.BulkDelay, result.BulkDelayP50, result.BulkDelayP99},
	{"probe", "the probe's", "added delay", result.ProbeDelay, result.ProbeDelayP50, result.ProbeDelayP99},
}

// delayPlots draws the distribution of each kind of delay after the warm-up.
func delayPlots(variants []*variant) []*plot {
	const quantiles = 200
	var plots []*plot
	for _, kind := range delayKinds {
		var lines []chart.Line
		var middles []float64
		for _, v := range variants {
			h := v.delays[kind.column]
			if h.Count() == 0 {
				continue
			}
			line := chart.Line{Label: v.label, Style: v.style, Shape: chart.Curve}
			for i := range quantiles + 1 {
				// The extremes are left out: one outlier would set the axis.
				q := min(max(float64(i)/quantiles, 0.002), 0.999)
				line.Points = append(line.Points, chart.At(milliseconds(h.Quantile(q)), 100*q))
			}
			lines, middles = append(lines, line), append(middles, milliseconds(h.Quantile(0.75)))
		}
		plots = append(plots, &plot{name: kind.name + " delay cdf", figure: chart.Figure{
			Title:  "the distribution of " + kind.whose + " delay",
			X:      chart.Axis{Label: kind.axis + " (ms)", Zero: true, Log: spread(middles)},
			Panels: []chart.Panel{{Y: chart.Axis{Label: "samples at or below (%)", Zero: true}, Lines: lines}},
		}})
	}
	return plots
}

// tradeOffPlots draws goodput against each kind of delay.
func tradeOffPlots(variants []*variant) []*plot {
	var plots []*plot
	for _, kind := range delayKinds {
		var lines []chart.Line
		var middles []float64
		for _, v := range variants {
			goodput, median := v.Measures[result.GoodputPercent], v.Measures[kind.median]
			if goodput.N == 0 || median.N == 0 {
				continue
			}
			p := estimatePoint(median.Mean, result.MeasureOf(result.GoodputPercent), goodput)
			p.Far = max(p.X, v.Measures[kind.tail].Mean)
			lines = append(lines, chart.Line{Label: v.label, Style: v.style, Shape: chart.Spots, Points: []chart.Point{p}})
			middles = append(middles, p.X)
		}
		plots = append(plots, &plot{name: "goodput against " + kind.name + " delay", figure: chart.Figure{
			Title:  "goodput against " + kind.whose + " delay",
			X:      chart.Axis{Label: kind.axis + " (ms): the median, with a bar to p99", Zero: true, Log: spread(middles)},
			Panels: []chart.Panel{{Y: measureAxis(result.MeasureOf(result.GoodputPercent), nil), Lines: lines}},
		}})
	}
	return plots
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

// estimatePoint is a mean with its interval, cut off where the measure ends.
func estimatePoint(x float64, m result.Measure, e result.Estimate) chart.Point {
	p := chart.At(x, e.Mean)
	p.Low, p.High = max(e.Mean-e.CI95, min(e.Min, 0)), e.Mean+e.CI95
	switch {
	case m.Unit == "%":
		p.High = min(p.High, max(e.Max, 100))
	case m.Key == result.Jain:
		p.High = min(p.High, 1)
	}
	return p
}

// measureAxis starts at zero where less is better. Where more is, it spans at
// least a few times the noise, so that a tie does not look like a gap.
func measureAxis(m result.Measure, values []float64) chart.Axis {
	if m.Better == result.Higher {
		return chart.Axis{Label: m.Title(), LeastSpan: 3 * m.Noise}
	}
	return chart.Axis{Label: m.Title(), Zero: true, Log: spread(values)}
}
