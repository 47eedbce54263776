package paper

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"aqmctl/testenv/result"
	"aqmctl/testenv/scenario"
)

// A trace is what a run recorded over time. Times are in seconds.
type trace struct {
	// phases are the spans after the warm-up in which the number of flows is steady.
	phases  []phase
	columns map[string][]point
}

type phase struct {
	from, to float64
	flows    int
}

type point struct{ at, value float64 }

func readTrace(r *result.Run, s *scenario.Scenario) (*trace, error) {
	t := &trace{phases: phasesOf(s), columns: map[string][]point{}}
	for _, name := range []string{"queue", "goodput", "state"} {
		if !slices.Contains(r.Series, name) {
			continue
		}
		err := r.Scan(name, func(columns []string) func([]float64) {
			return func(row []float64) {
				for i, value := range row {
					if i > 0 && !math.IsNaN(value) {
						t.columns[columns[i]] = append(t.columns[columns[i]], point{row[0], value})
					}
				}
			}
		})
		if err != nil {
			return nil, err
		}
	}
	return t, nil
}

func phasesOf(s *scenario.Scenario) (phases []phase) {
	edges := append(s.Link.Changes(s.Duration), s.Warmup, s.Duration)
	for _, g := range s.Groups {
		edges = append(edges, max(g.Start, s.Warmup), max(g.Stop, s.Warmup))
	}
	slices.Sort(edges)
	edges = slices.Compact(edges)
	for i, from := range edges[:len(edges)-1] {
		phases = append(phases, phase{from.Seconds(), edges[i+1].Seconds(), s.LongFlows(from)})
	}
	return phases
}

// values returns those of a column after from and up to to, since a row sums up the time before it.
func (t *trace) values(column string, from, to float64) (values []float64) {
	for _, p := range t.columns[column] {
		if p.at > from && p.at <= to {
			values = append(values, p.value)
		}
	}
	return values
}

// mean is NaN where there is no sample.
func (t *trace) mean(column string, from, to float64) float64 {
	return stat.Mean(t.values(column, from, to), nil)
}

// seconds returns the mean of each whole second of a phase.
func (t *trace) seconds(column string, p phase) (means []float64) {
	for at := p.from; at+1 <= p.to; at++ {
		means = append(means, t.mean(column, at, at+1))
	}
	return means
}
