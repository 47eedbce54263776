package control

import (
	"time"

	"aqmctl/control/units"
)

const (
	// The kernel counts a backlog in 32 bits, at times signed.
	largestLimit units.Size = 2000 << 20
	// A default limit stops growing with the rate here, to spare memory.
	largestDefaultLimit units.Size = 256 << 20
	// CoDel's authors found a twentieth of the round trip to be the best trade of delay for use.
	targetsInRTT = 20
)

// The rows that every table starts with. An algorithm gives one another default
// by naming it again: Table(tickRow.Fixed("16ms")).
var (
	rttRow = shared(TimeParam("rtt", "", "the round trip to expect", time.Millisecond, 10*time.Second)).Fixed("100ms")

	targetRow = shared(DepthParam("target", "", "the queue to hold")).
			derivedValue("5ms: a twentieth of rtt, and at least 1ms and 1.5 frames", defaultTarget)

	limitRow = shared(DepthParam("limit", "", "the size of the buffer")).
			derivedValue("240ms, or 16 targets if that is more", defaultLimit)

	tickRow = shared(TimeParam("tick", "", "the time between the controller's steps", time.Millisecond, time.Second)).Fixed("10ms")
)

// flowPeriodRow in a table asks for Sample.Flows.
var flowPeriodRow = shared(TimeParam("period", "", "the time over which flows are counted", 50*time.Millisecond, time.Minute)).Fixed("1s")

// dropAboveRow sets Decision.DropAbove. Linux keeps a window of two segments
// whatever is marked, so marks alone cannot hold a crowd.
var dropAboveRow = shared(NumberParam("drop-above", "", "the probability past which ECN-capable packets are dropped too", 0, 1)).Fixed("0.25")

// shared marks a row whose name means the same in every table.
func shared(row Param) Param {
	row.common = true
	return row
}

func commonRows() []Param {
	return []Param{rttRow, targetRow, limitRow, tickRow, flowPeriodRow, dropAboveRow}
}

// CommonParam returns a row that algorithms share, and panics for any other name.
// Every table has rtt, target, limit and tick: name one to give it another default.
// With period in its table an algorithm gets Sample.Flows, and drop-above is the
// number for Decision.DropAbove.
func CommonParam(name string) Param {
	rows := commonRows()
	i := rowIndex(rows, name)
	if i < 0 {
		panic("control: " + name + " is no common parameter")
	}
	return rows[i]
}

// Table returns the rows that every algorithm has, followed by its own. A row
// takes the place of an earlier one of the same name.
func Table(own ...Param) []Param {
	rows := []Param{rttRow, targetRow, limitRow, tickRow}
	for _, row := range own {
		if i := rowIndex(rows, row.Name); i >= 0 {
			rows[i] = row
		} else {
			rows = append(rows, row)
		}
	}
	return rows
}

func defaultTarget(p Params) value {
	return targetOfAtLeast(p, max(p.RTT()/targetsInRTT, time.Millisecond))
}

// targetOfAtLeast leaves room for a frame and a half: under that, a slow link
// would be over its target with a single packet waiting.
func targetOfAtLeast(p Params, least time.Duration) value {
	const grain = 100 * time.Microsecond
	frames := (p.link.Rate.Time(p.link.Frame*3/2) + grain - 1).Truncate(grain)
	return value{depth: units.TimeDepth(max(least, frames))}
}

func defaultLimit(p Params) value {
	return limitOfAtLeast(p, p.deeper(units.TimeDepth(240*time.Millisecond), p.Target().Scale(16)))
}

// limitOfAtLeast keeps a default limit between a few packets and what memory allows.
func limitOfAtLeast(p Params, least units.Depth) value {
	limit := p.deeper(least, units.PacketDepth(4))
	if most := p.deeper(units.ByteDepth(largestDefaultLimit), p.Target().Scale(2)); p.frames(limit) > p.frames(most) {
		limit = most
	}
	if limit.Bytes(p.link.Rate, p.link.Frame) > largestLimit {
		limit = units.ByteDepth(largestLimit)
	}
	return value{depth: limit}
}

func checkLimit(p Params) error {
	rate, frame := p.link.Rate, p.link.Frame
	limit, target := p.Limit().Bytes(rate, frame), p.Target().Bytes(rate, frame)
	switch {
	case target > largestLimit:
		return paramErrorf("target", "%v is more than the largest buffer, %v: lower it", p.Target(), largestLimit)
	case limit > largestLimit:
		return paramErrorf("limit", "%v is more than the largest buffer, %v: lower it", p.Limit(), largestLimit)
	case limit < 2*frame:
		return paramErrorf("limit", "%v holds fewer than two full packets of %v: raise it to 2p or more", p.Limit(), frame)
	case limit < target:
		return paramErrorf("limit", "%v is under the target of %v: raise limit or lower target", p.Limit(), p.Target())
	}
	return nil
}
