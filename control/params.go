package control

import (
	"time"

	"aqmctl/control/units"
)

// Params holds every effective parameter of one algorithm on one link. It comes
// from Algorithm.Resolve and never changes. Its methods search the table, so a
// controller reads them in Tune, not in Step.
type Params struct {
	link   Link
	rows   []Param
	values []value
}

// Link returns the link that the parameters were resolved for.
func (p Params) Link() Link { return p.link }

// Target returns the queue to hold.
func (p Params) Target() units.Depth { return p.value("target").depth }

// Limit returns the size of the buffer. Whoever holds the queue enforces it.
func (p Params) Limit() units.Depth { return p.value("limit").depth }

// Tick returns the time between steps.
func (p Params) Tick() time.Duration { return p.value("tick").time }

// RTT returns the round trip to expect.
func (p Params) RTT() time.Duration { return p.value("rtt").time }

// FlowPeriod returns the period over which Sample.Flows is to be counted, or 0
// if the algorithm needs no count.
func (p Params) FlowPeriod() time.Duration {
	if i := rowIndex(p.rows, flowPeriodRow.Name); i >= 0 {
		return p.values[i].time
	}
	return 0
}

// Strings returns every parameter, spelt as Resolve takes it.
func (p Params) Strings() map[string]string {
	all := make(map[string]string, len(p.rows))
	for i, row := range p.rows {
		all[row.Name] = row.format(p.values[i])
	}
	return all
}

func (p Params) value(name string) value {
	i := rowIndex(p.rows, name)
	if i < 0 {
		panic("control: no parameter " + name + ": these Params are not from this algorithm's Resolve")
	}
	return p.values[i]
}

func (p Params) given(name string) bool        { return p.value(name).given }
func (p Params) number(name string) float64    { return p.value(name).number }
func (p Params) on(name string) bool           { return p.value(name).choice == "on" }
func (p Params) depth(name string) units.Depth { return p.value(name).depth }

func (p Params) dropAbove() units.Probability { return chance(p.number(dropAboveRow.Name)) }

// frames returns a depth as a number of full packets on the link.
func (p Params) frames(d units.Depth) float64 { return d.Packets(p.link.Rate, p.link.Frame) }

// deeper returns the longer of two depths, a if they are equal.
func (p Params) deeper(a, b units.Depth) units.Depth {
	if p.frames(b) > p.frames(a) {
		return b
	}
	return a
}
