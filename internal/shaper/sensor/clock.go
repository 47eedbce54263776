package sensor

import "time"

// farClock reads a flow's timestamps, whose tick the protocol leaves open (RFC 7323).
// Only a tick of a millisecond or a microsecond is fine enough to time a small queue
// by. A flow with any other gives no one-way time.
type farClock struct {
	last  uint32
	start time.Duration
	ticks int64
	tick  time.Duration // 0 until it is known
}

const (
	// A queue that grows makes a clock seem slow. One that seems to keep more than
	// keptTime is nearer to our tick than to one of twice the length.
	keptTime = 0.75
	// clockSpan is the least that shows a clock's pace, through a modem's bursts.
	clockSpan = 50 * time.Millisecond
)

// read takes a timestamp, and reports whether the clock has started anew.
func (c *farClock) read(timestamp uint32, at time.Duration) (anew bool) {
	c.ticks += int64(int32(timestamp - c.last))
	c.last = timestamp
	near := at - c.start
	// Another connection may have the same ports, or the clock may not be what it seemed.
	if c.start == 0 || c.ticks < 0 && c.tick == 0 || c.tick != 0 && (time.Duration(c.ticks)*c.tick-near).Abs() > retryAfter {
		*c = farClock{last: timestamp, start: at}
		return true
	}
	for _, tick := range [...]time.Duration{time.Millisecond, time.Microsecond} {
		if pace := float64(c.ticks) * float64(tick) / float64(near); c.tick == 0 && near > clockSpan && min(pace, 1/pace) > keptTime {
			c.tick = tick
		}
	}
	return false
}
