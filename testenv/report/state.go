package report

import (
	"slices"
	"strings"

	"aqmctl/testenv/internal/chart"
	"aqmctl/testenv/result"
)

// statePlots draws each controller's own state. Parts share a panel when their
// names show that they share a unit, so a new algorithm needs nothing here.
func statePlots(variants []*variant) []*plot {
	var plots []*plot
	for _, v := range variants {
		var panels []chart.Panel
		for _, column := range v.columns {
			name, ok := strings.CutPrefix(column, result.StatePrefix)
			if !ok {
				continue
			}
			label, axis := describeState(result.Printable(name))
			i := slices.IndexFunc(panels, func(p chart.Panel) bool { return p.Y.Label == axis })
			if i < 0 {
				i, panels = len(panels), append(panels, chart.Panel{Y: chart.Axis{Label: axis, Zero: true}})
			}
			panels[i].Lines = append(panels[i].Lines, v.lines(column, label, len(panels[i].Lines))...)
			panels[i].Lines = append(panels[i].Lines, v.references(column)...)
		}
		figure := v.overTimeFigure("the state of " + v.label)
		figure.Panels = panels[:min(len(panels), maxPanels)]
		plots = append(plots, &plot{name: "state " + v.label, figure: figure})
	}
	return plots
}

// describeState returns the legend's and the axis's text for a part of the state.
func describeState(name string) (label, axis string) {
	words := strings.ReplaceAll(name, "_", " ")
	if level, ok := strings.CutPrefix(words, "energy "); ok {
		return "Haar level " + level, "energy (packets²)"
	}
	if name == "flows" {
		return "counted", "flows"
	}
	for _, unit := range []string{"packets", "bytes", "seconds", "ms"} {
		if label, ok := strings.CutSuffix(words, " "+unit); ok {
			return label, unit
		}
	}
	return "", words
}
