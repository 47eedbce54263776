package history

import (
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/api"
	"aqmctl/internal/shaper"
)

// A bucket sums the readings of one direction over a step. It is stored as it is declared.
type bucket struct {
	Bytes   uint64
	Dropped uint32
	// Seconds is the time that the readings cover, and RateBits what the rate allowed in it.
	Seconds, RateBits float32
	// WaitByBytes is our queue's delay in seconds, summed for each byte, so that idle time does not thin it.
	WaitByBytes float32
	// LineSeconds sums the line's delay over the readings that were Timed.
	LineSeconds float32
	Timed, Busy uint16
	Loaded      loadedDelays
}

const (
	// Over fullLoad of the rate, it is we who hold the traffic back. A followed rate is never far
	// above the line's, and keeps ahead of the load, so less will do.
	fullLoad, fullFollowed = 0.95, 0.8
	// Under that, a link is busy if it makes the line queue: for longer than paths vary, with more than a voice call.
	lineQueue = 25 * time.Millisecond
	leastLoad = 200 * units.Kbit
)

// between returns what happened from one gauge to the next, about a second later.
func between(was, now shaper.Gauge) bucket {
	span := now.At.Sub(was.At).Seconds()
	b := bucket{
		Bytes: now.Bytes - was.Bytes, Dropped: uint32(now.Dropped - was.Dropped),
		Seconds: float32(span), RateBits: float32(span * float64(was.Rate+now.Rate) / 2),
	}
	var wait float64
	if now.Waits > was.Waits {
		wait = (now.WaitSeconds - was.WaitSeconds) / float64(now.Waits-was.Waits)
	}
	b.WaitByBytes = float32(wait * float64(b.Bytes))
	line := max(now.LineDelay, 0)
	if now.LineTimed {
		b.Timed, b.LineSeconds = 1, float32(line.Seconds())
	}
	share := fullLoad
	if now.Follows {
		share = fullFollowed
	}
	// The load is counted afresh when the line's settings change, and is then more than has come.
	load := 8 * float64(now.Load-was.Load)
	full := load >= share*float64(b.RateBits) && float64(8*b.Bytes) >= load/4
	queues := (now.SlowLine || now.LineTimed && line >= lineQueue) && float64(8*b.Bytes) >= span*float64(min(leastLoad, now.Rate/2))
	// The first reading and the last may be of a moment.
	if span >= 0.5 && (full || queues) {
		if b.Busy = 1; now.LineTimed {
			b.Loaded.count(b.wait() + line)
		}
	}
	return b
}

func (b *bucket) add(more *bucket) {
	b.Bytes, b.Dropped = b.Bytes+more.Bytes, b.Dropped+more.Dropped
	b.Seconds, b.RateBits = b.Seconds+more.Seconds, b.RateBits+more.RateBits
	b.WaitByBytes, b.LineSeconds = b.WaitByBytes+more.WaitByBytes, b.LineSeconds+more.LineSeconds
	b.Timed, b.Busy = b.Timed+more.Timed, b.Busy+more.Busy
	for bin, count := range more.Loaded {
		b.Loaded[bin] += count
	}
}

func (b *bucket) wait() time.Duration {
	return time.Duration(1e9 * float64(b.WaitByBytes) / float64(max(b.Bytes, 1)))
}

func (b *bucket) line() time.Duration {
	return time.Duration(1e9 * float64(b.LineSeconds) / float64(max(b.Timed, 1)))
}

// point is for a bucket that covers some time.
func (b *bucket) point(at time.Time) api.Point {
	p := api.Point{
		Time: at, Used: int64(8 * float64(b.Bytes) / float64(b.Seconds)), Rate: roughly(float64(b.RateBits) / float64(b.Seconds)),
		DelayUS: b.wait().Round(time.Microsecond).Microseconds(), Dropped: uint64(b.Dropped),
	}
	if b.Timed > 0 {
		p.LineDelayUS = new(b.line().Round(time.Microsecond).Microseconds())
	}
	return p
}

// roughly keeps the four digits that an hour's sums leave true, so that a fixed rate reads as it was set.
func roughly(rate float64) int64 {
	unit := 1.0
	for rate >= 1e4*unit && unit < 1e15 {
		unit *= 10
	}
	return int64(rate/unit+0.5) * int64(unit)
}
