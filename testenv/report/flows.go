package report

import (
	"fmt"
	"slices"
	"strings"

	"aqmctl/testenv/internal/chart"
	"aqmctl/testenv/result"
)

const (
	// Up to namedFlows, each flow has a colour; past it, each group. Of more than
	// drawnFlows, each group shows its first.
	namedFlows, drawnFlows = 8, 32
	// flowSteps is few enough that a flow's line shows its share and not its sawtooth.
	flowSteps = 60
)

// flowRates is the goodput over time of a run's flows, or of some of them.
type flowRates struct {
	drawn []flowRate
	total int
}

type flowRate struct {
	name, group string
	column      int
	trace       *trace
}

// reader takes in flows.csv, whose columns GROUP.N_bytes hold what each flow
// delivered since the row before.
func (f *flowRates) reader(run *result.Run, columns []string) func([]float64) {
	sparse, groups := map[string]bool{}, map[string]bool{}
	for _, flow := range run.Flows {
		sparse[result.CSVText(flow.Group)] = flow.Kind == "probe" || flow.Kind == "ping"
	}
	var all []flowRate
	for i, column := range columns {
		name, ok := strings.CutSuffix(column, "_bytes")
		if group := name[:max(strings.LastIndexByte(name, '.'), 0)]; ok && !sparse[group] {
			all, groups[group] = append(all, flowRate{name: result.Printable(name), group: result.Printable(group), column: i}), true
		}
	}
	f.total = len(all)
	quota, shown := max(drawnFlows/max(len(groups), 1), 1), map[string]int{}
	for _, flow := range all {
		if shown[flow.group]++; len(all) <= drawnFlows || shown[flow.group] <= quota && len(f.drawn) < maxColumns {
			flow.trace = newTrace(run.DurationSeconds, flowSteps)
			f.drawn = append(f.drawn, flow)
		}
	}
	var before float64
	return func(row []float64) {
		// The last row may end a sliver of time, in which one packet is a huge rate.
		if elapsed := row[0] - before; elapsed >= 0.1 {
			for _, flow := range f.drawn {
				flow.trace.add(before+elapsed/2, row[flow.column]*8/1e6/elapsed)
			}
		}
		before = row[0]
	}
}

func (f *flowRates) lines() (lines []chart.Line) {
	var labels []string
	for _, flow := range f.drawn {
		line := chart.Line{Label: flow.name, Points: flow.trace.means()}
		if f.total > namedFlows {
			line.Label = flow.group
		}
		if line.Style = slices.Index(labels, line.Label); line.Style >= 0 {
			line.Label = ""
		} else {
			line.Style, labels = len(labels), append(labels, line.Label)
		}
		lines = append(lines, line)
	}
	return lines
}

// flowPlots draws each variant's flows, where there are several.
func flowPlots(variants []*variant) (plots []*plot) {
	for _, v := range variants {
		if v.flows.total < 2 {
			continue
		}
		title := "each flow under " + v.label
		if len(v.flows.drawn) < v.flows.total {
			title = fmt.Sprintf("%d of %d flows under %s", len(v.flows.drawn), v.flows.total, v.label)
		}
		figure := v.overTimeFigure(title)
		figure.Panels = []chart.Panel{{Y: chart.Axis{Label: "goodput (Mbit/s)", Zero: true}, Lines: v.flows.lines()}}
		plots = append(plots, &plot{name: "flows " + v.label, figure: figure})
	}
	return plots
}
