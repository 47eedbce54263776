package tick

import (
	"math"
	"time"

	"aqmctl/control"
	"aqmctl/control/units"
	"aqmctl/internal/queue"
)

// unpaidMeter measures what crosses the line with no charge to the queue: the
// framing of the segments inside a merged packet, and packets that are dropped
// after the bottleneck. The queue's rate is lowered by as much.
type unpaidMeter struct {
	last       queue.Latest
	floodBytes uint64
	at         queue.Instant
	// What is unpaid, what calls take and all that is offered are parts of the line.
	exact, calls, offered float64
	// overrun is how far what is offered has lately run ahead of the rate, in seconds.
	overrun float64
	// part is what is held back, as it was when it last moved by enough to be worth a message.
	part float64
}

const (
	unpaidEvery  = 50 * time.Millisecond
	unpaidMemory = 150 * time.Millisecond
	// However much is dropped, the rest of the rate is delivered. Calls are not charged for others' drops,
	// so it is a third of what they leave.
	mostUnpaid = 1.0 / 3
	unpaidStep = 0.002

	// Senders keep to our rate, so if more keeps arriving, it comes out of a queue in the modem. That
	// would take many seconds to drain by the little that the line is faster. So once the overrun passes
	// that of a burst, the rate falls further, by all that it may within overrunSpan. A burst on a much
	// faster line counts for no more than a modem could be faster.
	burstOverrun, overrunSpan = 0.02, 0.05 // seconds
	modemMargin               = 0.1
)

// update reports whether part has moved.
func (m *unpaidMeter) update(latest queue.Latest, floodBytes uint64, now queue.Instant, c Config, scale float64) bool {
	span := now.Sub(m.at)
	if span < unpaidEvery {
		return false
	}
	overhead := uint64(max(c.Overhead, 0))
	bytes := (latest.Merged - m.last.Merged) * overhead
	if c.ChargeDrops {
		dropped := latest.DroppedBytes - m.last.DroppedBytes
		charged := dropped - min(floodBytes-m.floodBytes, dropped)
		bytes += charged + (latest.Dropped-m.last.Dropped)*overhead*charged/max(dropped, 1)
	}
	callBytes := latest.CallBytes - m.last.CallBytes
	admitted := latest.Admitted - m.last.Admitted + (latest.AdmittedPackets-m.last.AdmittedPackets-latest.Merged+m.last.Merged)*overhead
	m.last, m.floodBytes, m.at = latest, floodBytes, now

	// The link's rate is of frames without their overhead.
	link := c.Params.Link()
	line := scale * float64(link.Rate.Size(span)) * float64(uint64(link.Frame)+overhead) / float64(link.Frame)
	kept := math.Exp(-span.Seconds() / unpaidMemory.Seconds())
	recent := func(part float64, bytes uint64) float64 { return kept*part + (1-kept)*float64(bytes)/max(line, 1) }
	m.calls = recent(m.calls, callBytes)
	most := mostUnpaid * max(1-m.calls/queue.MostForCalls, 0)
	m.exact, m.offered = min(recent(m.exact, bytes), most), recent(m.offered, admitted+bytes)
	if m.overrun += min(m.offered-1, modemMargin) * span.Seconds(); !c.ChargeDrops || c.Followed {
		m.overrun = 0
	}
	m.overrun = min(max(m.overrun, 0), burstOverrun+overrunSpan)
	held := min(m.exact+most*max(m.overrun-burstOverrun, 0)/overrunSpan, most)

	next := math.Round(held/unpaidStep) * unpaidStep
	moved := next != m.part
	m.part = next
	return moved
}

// lossMeter finds a lane whose sender does not slow down for loss. Such a flood takes
// the same of the line whatever we drop, so to charge for its drops would only waste more.
type lossMeter struct {
	span              time.Duration
	admitted, dropped units.Size
	// rate is what was offered in the span before, or the most since it has been a flood.
	rate  float64
	flood bool
}

func (m *lossMeter) update(s *control.Sample, dropped, frame units.Size) {
	const (
		leastSpan, leastFrames = time.Second, 48
		// No TCP keeps sending through the first of these losses. A flood loses less once it is not charged for.
		begins, ends = 0.4, 0.05
		// Senders that answer loss sooner or later fall further than this, even many of them in one tunnel.
		slowed = 0.8
	)
	m.span, m.admitted, m.dropped = m.span+s.Elapsed, m.admitted+s.Admitted, m.dropped+dropped
	if offered := m.admitted + m.dropped; m.span >= leastSpan && offered >= leastFrames*frame {
		loss, rate := float64(m.dropped)/float64(offered), float64(offered)/m.span.Seconds()
		flood := m.rate > 0 && rate > slowed*m.rate && (loss > begins || m.flood && loss > ends)
		if flood {
			rate = max(rate, m.rate)
		}
		*m = lossMeter{rate: rate, flood: flood}
	}
}
