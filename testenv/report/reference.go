package report

import (
	"cmp"
	"math"

	"aqmctl/control"
	"aqmctl/control/units"
	"aqmctl/testenv/internal/chart"
	"aqmctl/testenv/result"
)

// references returns the lines that a column over time is judged against.
func (v *variant) references(column string) []chart.Line {
	switch column {
	case result.QueuePackets:
		return v.target()
	case result.Goodput:
		return v.lines(result.Capacity, "link rate", chart.Reference)
	case result.FollowedRate:
		return v.lines(result.Capacity, "line rate", chart.Reference)
	case result.SensedDelay:
		return v.lines(result.ModemDelay, "the modem's queue", chart.Reference)
	case result.StatePrefix + "flows":
		return v.lines(result.TrueFlows, "running", chart.Reference)
	}
	return nil
}

// target returns the queue that the variant aims at, in packets of the mean
// size that its queue held.
func (v *variant) target() []chart.Line {
	run := v.Runs[0]
	depth, err := units.ParseDepth(run.Settings["target"])
	if err != nil || run.Algorithm == "taildrop" {
		return nil
	}
	line := chart.Line{Label: "target", Style: chart.Reference}
	if a, err := control.Lookup(run.Algorithm); err == nil && a.Fair {
		line.Label = "target of each flow"
	}
	if depth.InPackets() {
		line.Points = []chart.Point{chart.At(0, depth.Packets(1, 1)), chart.At(run.DurationSeconds, depth.Packets(1, 1))}
		return []chart.Line{line}
	}
	frame := v.traces[result.QueueBytes].sum() / v.traces[result.QueuePackets].sum()
	if !(frame >= 1) || math.IsInf(frame, 0) {
		return nil
	}
	// Runs of the first release have the link's rate beside the goodput alone.
	for _, p := range cmp.Or(v.traces[result.LineRate], v.traces[result.Capacity]).points() {
		line.Points = append(line.Points, chart.At(p.X, depth.Packets(units.Rate(p.Y*float64(units.Mbit)), units.Size(frame))))
	}
	if line.Points == nil {
		return nil
	}
	return []chart.Line{line}
}
