package report

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"aqmctl/control/units"
	"aqmctl/testenv/internal/chart"
	"aqmctl/testenv/result"
)

// sweepPlots draws every measure against each swept key, with a line for each
// variant and place on the other keys.
func sweepPlots(groups []*result.Group, variantStyles styles) []*plot {
	var plots []*plot
	for _, key := range sweptKeys(groups) {
		for _, m := range result.Telling(groups) {
			if p := sweepPlot(groups, m, key, variantStyles); p != nil {
				plots = append(plots, p)
			}
		}
	}
	return plots
}

func sweptKeys(groups []*result.Group) (keys []string) {
	for _, g := range groups {
		for _, p := range g.Sweep {
			keys = appendNew(keys, p.Key)
		}
	}
	return keys
}

func sweptValues(groups []*result.Group, key string) (values []string) {
	for _, g := range groups {
		if value := g.Sweep.Value(key); value != "" {
			values = appendNew(values, value)
		}
	}
	return values
}

// sweepPlot returns nil if the key has one value, or the measure is zero throughout.
func sweepPlot(groups []*result.Group, m result.Measure, key string, variantStyles styles) *plot {
	values := sweptValues(groups, key)
	if len(values) < 2 {
		return nil
	}
	x, places := sweepAxis(key, values)
	lines, means := sweepLines(groups, m, key, places, variantStyles)
	if !slices.ContainsFunc(lines, moves) {
		return nil
	}
	return &plot{name: string(m.Key) + " by " + key, figure: chart.Figure{
		Title: m.Label + " by " + key, X: x, Panels: []chart.Panel{{Y: measureAxis(m, means), Lines: lines}},
	}}
}

// sweepLines draws a baseline, which was not swept on the key, as a level across the plot.
func sweepLines(groups []*result.Group, m result.Measure, key string, places map[string]float64, variantStyles styles) (lines []chart.Line, means []float64) {
	groups = slices.Clone(groups)
	slices.SortStableFunc(groups, func(a, b *result.Group) int { return variantStyles[a.Variant] - variantStyles[b.Variant] })
	xs := slices.Sorted(maps.Values(places))
	plain := true
	for _, g := range groups {
		at, shape := []float64{places[g.Sweep.Value(key)]}, chart.Marks
		if g.Sweep.Value(key) == "" {
			if !slices.ContainsFunc(groups, func(swept *result.Group) bool { return swept.Sweep.Value(key) != "" && g.StandsBeside(swept) }) {
				continue
			}
			at, shape = []float64{xs[0], xs[len(xs)-1]}, chart.Level
		}
		others := slices.DeleteFunc(slices.Clone(g.Sweep), func(p result.Point) bool { return p.Key == key })
		label := result.Printable(strings.Join(strings.Fields(g.Variant+" "+others.String()+" "+g.Note), " "))
		plain = plain && label == g.Variant
		i := slices.IndexFunc(lines, func(l chart.Line) bool { return l.Label == label && l.Shape == shape })
		if i < 0 {
			i, lines = len(lines), append(lines, chart.Line{Label: label, Style: variantStyles[g.Variant], Shape: shape})
		}
		if e := g.Measures[m.Key]; e.N > 0 {
			for _, x := range at {
				lines[i].Points, means = append(lines[i].Points, estimatePoint(x, m, e)), append(means, e.Mean)
			}
		}
	}
	for i := range lines {
		slices.SortFunc(lines[i].Points, func(a, b chart.Point) int { return cmp.Compare(a.X, b.X) })
		if !plain {
			lines[i].Style = i
		}
	}
	// Only now, so that a line has one style for every measure.
	return slices.DeleteFunc(lines, func(l chart.Line) bool { return l.Points == nil }), means
}

// sweepAxis sets values of one unit at their size, and any others in a row.
func sweepAxis(key string, values []string) (chart.Axis, map[string]float64) {
	sizes, labels := make([]float64, len(values)), make([]string, len(values))
	// A zero needs no unit, as in 0,0.1%,1%.
	unit, numeric := "", true
	for _, text := range values {
		_, u := quantity(text)
		unit = cmp.Or(unit, u)
	}
	for i, text := range values {
		var u string
		sizes[i], u = quantity(text)
		labels[i] = strconv.FormatFloat(sizes[i], 'g', 6, 64)
		numeric = numeric && (u == unit || sizes[i] == 0) && !math.IsNaN(sizes[i]) && !math.IsInf(sizes[i], 0)
	}
	axis, places := chart.Axis{Label: result.Printable(key), Log: numeric && spread(sizes)}, map[string]float64{}
	if numeric && unit != "" {
		axis.Label += " (" + unit + ")"
	}
	for i, text := range values {
		if !numeric {
			sizes[i], labels[i] = float64(i), result.Printable(text)
		}
		places[text], axis.Ticks = sizes[i], append(axis.Ticks, chart.Tick{Value: sizes[i], Label: labels[i]})
	}
	slices.SortFunc(axis.Ticks, func(a, b chart.Tick) int { return cmp.Compare(a.Value, b.Value) })
	return axis, places
}

// compareSweeps orders places in a sweep by the size of their values.
func compareSweeps(a, b result.Sweep) int {
	return slices.CompareFunc(a, b, func(p, q result.Point) int {
		x, _ := quantity(p.Value)
		y, _ := quantity(q.Value)
		return cmp.Or(strings.Compare(p.Key, q.Key), cmp.Compare(x, y), strings.Compare(p.Value, q.Value))
	})
}

// quantity reads a swept value, and returns NaN for a word such as "cubic".
func quantity(text string) (size float64, unit string) {
	if v, err := strconv.ParseFloat(text, 64); err == nil {
		return v, ""
	}
	if v, err := strconv.ParseFloat(strings.TrimSuffix(text, "p"), 64); err == nil {
		return v, "packets"
	}
	if v, err := strconv.ParseFloat(strings.TrimSuffix(text, "%"), 64); err == nil {
		return v, "%"
	}
	if rate, err := units.ParseRate(text); err == nil {
		return float64(rate) / float64(units.Mbit), "Mbit/s"
	}
	if d, err := units.ParseDuration(text); err == nil {
		return milliseconds(d), "ms"
	}
	if size, err := units.ParseSize(text); err == nil {
		return float64(size), "bytes"
	}
	return math.NaN(), ""
}
