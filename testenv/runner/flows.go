package runner

import (
	"fmt"
	"time"

	"aqmctl/control/units"
	"aqmctl/testenv/internal/traffic"
	"aqmctl/testenv/result"
	"aqmctl/testenv/scenario"
)

// maxFlowCells bounds flows.csv, which is held in memory. Past it, rows are
// further apart.
const maxFlowCells = 2_000_000

// A flowSeries has a column for each flow, of the payload that it delivered
// since the row before.
type flowSeries struct {
	*result.Series
	period, due, newest time.Duration
	before, now         []units.Size
}

func newFlowSeries(s *scenario.Scenario) *flowSeries {
	var columns []string
	numbers := map[string]int{} // groups may share a name
	for _, g := range s.Groups {
		for range g.Count {
			numbers[g.Name]++
			columns = append(columns, fmt.Sprintf("%s.%d_bytes", g.Name, numbers[g.Name]))
		}
	}
	period := (s.Duration * time.Duration(len(columns)) / maxFlowCells).Truncate(goodputPeriod) + goodputPeriod
	return &flowSeries{Series: result.NewSeries(result.FlowSeries, columns...), period: period, due: period, before: make([]units.Size, len(columns))}
}

// add makes a row if one is due, or if this is the last sample.
func (f *flowSeries) add(at time.Duration, load *traffic.Load, last bool) {
	if at < f.due && !last || at == f.newest {
		return
	}
	f.now = load.Delivered(f.now[:0])
	row := make([]float64, len(f.now))
	for i := range row {
		row[i] = float64(f.now[i] - f.before[i])
	}
	f.Add(at.Seconds(), row...)
	f.before, f.now, f.newest, f.due = f.now, f.before, at, at.Truncate(f.period)+f.period
}
