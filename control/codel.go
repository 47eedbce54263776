package control

import (
	"math"
	"time"

	"aqmctl/control/units"
)

var arrivalCoDelAlgorithm = &Algorithm{
	Name:    "arrival-codel",
	Summary: "CoDel's rule (RFC 8289) as packets arrive, on the wait that is foreseen for each",
	Spaced:  true,
	Params:  Table(rttRow.called("INTERVAL"), targetRow.called("TARGET"), tickRow.Fixed("5ms")),
	Build:   func() Controller { return new(arrivalCoDel) },
}

// codelMemory is for how many intervals the last rate of drops is a good guess at the next.
const codelMemory = 16

// arrivalCoDel keeps CoDel's times. It cannot pick the packet to drop, so while a drop is owed it
// sets the probability that makes one within a tick. Times are in seconds.
type arrivalCoDel struct {
	gauge    gauge
	interval float64
	tick     time.Duration

	above            float64 // how long every wait has been over the target, or -1
	dropping         bool
	untilDrop        float64 // drop_next - now
	count, lastCount float64
	owed             float64 // drops that are due, and have not been made
}

func (c *arrivalCoDel) Step(s *Sample) Decision {
	if sleptTicks(s, c.tick) > 0 {
		c.Reset(0)
	}
	_, target := c.gauge.delays(s)
	step := time.Duration(clamp(target, 0, time.Hour.Seconds()) * 1e9)
	dt := clamp(s.Elapsed.Seconds(), 0, 4*c.tick.Seconds())
	c.untilDrop = max(c.untilDrop-dt, -codelMemory*c.interval)
	c.watch(s, step, dt)

	if c.above < c.interval {
		c.dropping, c.owed = false, 0
		return Decision{DropAbove: 1}
	}
	packets := c.packetsInATick(s, dt)
	c.owed = clamp(c.owed-float64(s.Signals-s.Overflows), 0, packets)
	if !c.dropping {
		c.startDropping()
	}
	for ; c.untilDrop <= 0 && c.owed < packets; c.untilDrop += c.interval / math.Sqrt(c.count) {
		c.count++
		c.owed++
	}
	c.untilDrop = max(c.untilDrop, 0)
	return Decision{Probability: units.Probability(min(c.owed/packets, 1)), Ramp: Ramp{From: step}, DropAbove: 1}
}

// watch times how long the queue has stood: one packet that waits less than the target, or finds
// no more than a frame, ends that.
func (c *arrivalCoDel) watch(s *Sample, target time.Duration, dt float64) {
	if c.above >= 0 {
		c.above = min(c.above+dt, c.interval)
	}
	for _, a := range s.Arrivals {
		if a.Wait < target || a.Bytes <= c.gauge.link.Frame {
			c.above, c.dropping = -1, false
		} else {
			c.above = max(c.above, 0)
		}
	}
}

// startDropping drops at once, and goes on from the rate that lately held the queue.
func (c *arrivalCoDel) startDropping() {
	gained := c.count - c.lastCount
	if c.count = 1; gained > 1 && c.untilDrop > -codelMemory*c.interval {
		c.count = gained
	}
	c.dropping, c.owed, c.lastCount, c.untilDrop = true, 1, c.count, c.interval/math.Sqrt(c.count)
}

func (c *arrivalCoDel) packetsInATick(s *Sample, dt float64) float64 {
	var packets float64
	for _, a := range s.Arrivals {
		packets += float64(max(a.Count, 1))
	}
	return max(packets*c.tick.Seconds()/max(dt, c.tick.Seconds()), 1)
}

func (c *arrivalCoDel) Tune(p Params) {
	c.gauge, c.interval, c.tick = newGauge(p, p.Target()), p.RTT().Seconds(), p.Tick()
}

func (c *arrivalCoDel) Reset(units.Probability) {
	c.above, c.dropping, c.untilDrop, c.count, c.lastCount, c.owed = -1, false, 0, 0, 0, 0
}

func (c *arrivalCoDel) State(report func(string, float64)) {
	report("above_target_seconds", max(c.above, 0))
	report("count", c.count)
}
