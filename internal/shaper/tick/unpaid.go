package tick

import (
	"math"
	"time"

	"aqmctl/internal/queue"
)

// unpaidMeter measures what crosses the line with no charge to the queue: the
// framing of the segments inside a merged packet, and packets that are dropped
// after the bottleneck. The queue's rate is lowered by as much.
type unpaidMeter struct {
	last  queue.Latest
	at    queue.Instant
	exact float64
	// part is exact as it was when it last moved by enough to be worth a message.
	part float64
}

const (
	unpaidEvery  = 50 * time.Millisecond
	unpaidMemory = 150 * time.Millisecond
	// However much a flood has dropped, the rest of the rate is delivered.
	mostUnpaid = 1.0 / 3
	unpaidStep = 0.002
)

// update reports whether part has moved.
func (m *unpaidMeter) update(latest queue.Latest, now queue.Instant, c Config) bool {
	span := now.Sub(m.at)
	if span < unpaidEvery {
		return false
	}
	overhead := uint64(max(c.Overhead, 0))
	bytes := (latest.Merged - m.last.Merged) * overhead
	if c.ChargeDrops {
		bytes += latest.DroppedBytes - m.last.DroppedBytes + (latest.Dropped-m.last.Dropped)*overhead
	}
	m.last, m.at = latest, now

	// The link's rate is of frames without their overhead.
	link := c.Params.Link()
	line := float64(link.Rate.Size(span)) * float64(uint64(link.Frame)+overhead) / float64(link.Frame)
	kept := math.Exp(-span.Seconds() / unpaidMemory.Seconds())
	m.exact = min(kept*m.exact+(1-kept)*float64(bytes)/max(line, 1), mostUnpaid)

	next := math.Round(m.exact/unpaidStep) * unpaidStep
	moved := next != m.part
	m.part = next
	return moved
}
