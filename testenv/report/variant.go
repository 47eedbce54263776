package report

import (
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"aqmctl/testenv/internal/chart"
	"aqmctl/testenv/internal/histogram"
	"aqmctl/testenv/result"
)

// variant is a group of runs with what the plots need of their series.
type variant struct {
	*result.Group
	label string
	style int
	// columns and traces are the first run's; delays pool all the runs.
	columns []string
	traces  map[string]*trace
	delays  map[string]*histogram.Histogram
	flows   flowRates
	// paper has a trace for each of the paper's figures that this load has.
	paper map[*paperFigure]*trace
}

// maxColumns bounds the traces kept for one run.
const maxColumns = 64

func readVariant(ctx context.Context, g *result.Group, style int) (*variant, error) {
	v := &variant{
		Group: g, label: result.Printable(g.Variant), style: style,
		traces: map[string]*trace{}, paper: map[*paperFigure]*trace{},
		delays: map[string]*histogram.Histogram{result.ProbeDelay: {}, result.BulkDelay: {}},
	}
	for _, f := range paperFiguresOf(g) {
		v.paper[f] = newTrace(g.Runs[0].DurationSeconds, f.steps)
	}
	for _, run := range g.Runs {
		for _, name := range run.Series {
			reader := v.reader
			if name == result.FlowSeries {
				if reader = v.flows.reader; run != g.Runs[0] {
					continue
				}
			}
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			if err := run.Scan(name, func(columns []string) func([]float64) { return reader(run, columns) }); err != nil {
				return nil, fmt.Errorf("%w: move %s away, or run it again", err, run.Dir)
			}
		}
	}
	return v, nil
}

// reader returns what takes in the rows of one series.
func (v *variant) reader(run *result.Run, columns []string) func([]float64) {
	traces, delays := make([][]*trace, len(columns)), make([]*histogram.Histogram, len(columns))
	for i, column := range columns {
		delays[i] = v.delays[column]
		if i == 0 || run != v.Runs[0] || v.traces[column] != nil || len(v.columns) == maxColumns {
			continue
		}
		v.columns, v.traces[column] = append(v.columns, column), newTrace(run.DurationSeconds, steps)
		traces[i] = []*trace{v.traces[column]}
		for f, t := range v.paper {
			if f.column == column {
				traces[i] = append(traces[i], t)
			}
		}
	}
	return func(row []float64) {
		for i, value := range row {
			for _, t := range traces[i] {
				t.add(row[0], value)
			}
			if delays[i] != nil && row[0] >= run.WarmupSeconds && !math.IsNaN(value) {
				const hour = 3.6e6
				delays[i].Add(time.Duration(min(max(value, 0), hour) * float64(time.Millisecond)))
			}
		}
	}
}

// lines returns a column as one line, or as none if it holds no sample.
func (v *variant) lines(column, label string, style int) []chart.Line {
	points := v.traces[column].points()
	if len(points) == 0 {
		return nil
	}
	return []chart.Line{{Label: label, Style: style, Points: points}}
}

// spread reports whether the values lie so far apart that a linear axis would
// flatten the least.
func spread(values []float64) bool {
	return len(values) > 0 && slices.Min(values) > 0 && slices.Max(values) > 12*slices.Min(values)
}
