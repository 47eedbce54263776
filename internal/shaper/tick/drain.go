package tick

import (
	"math"
	"time"

	"aqmctl/control"
	"aqmctl/control/units"
	"aqmctl/internal/queue"
)

// drainMeter measures how fast the queue empties, which is under the rate where
// the device pushes back or framing weighs on small packets. Only spans in which
// the queue never ran dry tell of that.
type drainMeter struct {
	link control.Link
	rate units.Rate
	last queue.Latest

	// Sums over those spans, fading with time.
	bytes, seconds float64
}

const (
	// The meter averages over this time, or this many frames if that is longer.
	drainMemory = 200 * time.Millisecond
	drainFrames = 32
	// With no queue to measure, it returns to the set rate over about this time.
	drainAmnesia = 5 * time.Second
)

// setLink keeps what was measured: as a ceiling if the device pushes back, and
// else as a part of the rate.
func (m *drainMeter) setLink(link control.Link) {
	switch pushedBack := m.rate < m.link.Rate*9/10; {
	case m.rate == 0, pushedBack && m.rate >= link.Rate:
		m.bytes, m.seconds, m.rate = 0, 0, link.Rate
	case !pushedBack:
		factor := float64(link.Rate) / float64(m.link.Rate)
		m.bytes, m.rate = m.bytes*factor, units.Rate(float64(m.rate)*factor)
	}
	m.link = link
}

// update takes the program's latest word, and returns it with a time that holds
// however long the link has been idle.
func (m *drainMeter) update(latest queue.Latest, now queue.Instant) queue.Latest {
	if latest.Admitted == m.last.Admitted && now.Sub(m.last.At) > time.Minute {
		return m.last
	}
	if latest.Modelled {
		m.followLag(m.last, latest)
	} else {
		m.measure(m.last, latest)
	}
	m.last = latest
	return latest
}

// followLag is for a modelled backlog, which is made from this meter's rate. The real one may
// have run dry between two readings, but if it did, so did the model. A model that is far too fast
// is always dry and so lags little, but then the real backlog outlasts the readings, which tell its rate.
func (m *drainMeter) followLag(from, to queue.Latest) {
	set := float64(m.link.Rate)
	memory := max(drainMemory, drainFrames*m.link.Rate.Time(m.link.Frame))
	rate := float64(m.rate) - 8*float64(int32(to.Lag-from.Lag))/memory.Seconds()
	if to.Reading.At != from.Reading.At && to.Reading.Drain > 0 {
		rate = min(rate, float64(to.Reading.Drain))
	}
	rate = max(rate, float64(m.rate)/2)
	if to.Reading.Bytes <= m.link.Frame {
		rate *= 1 + max(to.At.Sub(from.At), 0).Seconds()/drainAmnesia.Seconds()
	}
	m.rate = units.Rate(min(max(rate, set/1000), set))
}

func (m *drainMeter) measure(from, to queue.Latest) {
	span := to.At.Sub(from.At)
	if span <= 0 {
		return
	}
	frame := m.link.Rate.Time(m.link.Frame)
	if to.Empties == from.Empties && from.Bytes > 0 {
		m.fade(span, max(drainMemory, drainFrames*frame))
		m.bytes += float64(to.Admitted-from.Admitted) - float64(to.Bytes-from.Bytes)
		m.seconds += span.Seconds()
	} else {
		m.fade(span, drainAmnesia)
	}

	// The set rate counts as one short span, which decides when there are no others.
	prior, set := (time.Millisecond + 4*frame).Seconds(), float64(m.link.Rate)
	rate := (8*m.bytes + prior*set) / (m.seconds + prior)
	m.rate = units.Rate(min(max(rate, set/1000), set))
}

func (m *drainMeter) fade(span, memory time.Duration) {
	kept := math.Exp(-span.Seconds() / memory.Seconds())
	m.bytes *= kept
	m.seconds *= kept
}
