package shaper

import (
	"math"
	"time"

	"aqmctl/control"
	"aqmctl/control/units"
	"aqmctl/internal/datapath"
)

// drainMeter measures how fast the queue empties, which is under the rate where
// the device pushes back or framing weighs on small packets. Only spans in which
// the queue never ran dry tell of that.
type drainMeter struct {
	link control.Link
	rate units.Rate
	last datapath.Latest

	witnessed   bool
	lastWitness datapath.Latest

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

// setLink keeps what was measured only as a ceiling, since it is the device's.
func (m *drainMeter) setLink(link control.Link) {
	if pushedBack := m.rate < m.link.Rate*9/10; !pushedBack || m.rate >= link.Rate {
		m.bytes, m.seconds, m.rate = 0, 0, link.Rate
	}
	m.link = link
}

// update takes the program's latest word, and returns it with a time that holds
// however long the link has been idle.
func (m *drainMeter) update(latest datapath.Latest, now datapath.Instant) datapath.Latest {
	if latest.Admitted == m.last.Admitted && now.Sub(m.last.At) > time.Minute {
		return m.last
	}
	if !m.witnessed {
		m.measure(m.last, latest, latest.Empties == m.last.Empties)
	}
	m.last = latest
	return latest
}

// witness takes a backlog from netlink. The program's own is then only a model
// made from this meter's rate, and tells nothing of it.
func (m *drainMeter) witness(latest datapath.Latest, backlog units.Size, now datapath.Instant) {
	latest.At, latest.Bytes = now, backlog
	// A long queue at both ends is the best sign of one in between.
	long := min(m.lastWitness.Bytes, backlog) > 2*m.link.Frame
	m.measure(m.lastWitness, latest, long)
	m.lastWitness, m.witnessed = latest, true
}

func (m *drainMeter) measure(from, to datapath.Latest, neverDry bool) {
	span := to.At.Sub(from.At)
	if span <= 0 {
		return
	}
	frame := m.link.Rate.Time(m.link.Frame)
	if neverDry && from.Bytes > 0 {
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
