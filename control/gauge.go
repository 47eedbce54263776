package control

import (
	"time"

	"aqmctl/control/units"
)

// gauge measures a queue in the unit that a law's reference (its target, as a
// rule) was given in. Either way a reading is a number of packets: real ones,
// or bytes over the size of a full frame, so that a queue of small packets is
// not taken for a long one.
type gauge struct {
	link      Link
	reference units.Depth
	// leastShare is the part of the link at which the reference is one frame.
	leastShare float64
}

func newGauge(p Params, reference units.Depth) gauge {
	return gauge{link: p.link, reference: reference, leastShare: min(1/p.frames(reference), 1)}
}

// read returns the length of a queue.
func (g *gauge) read(packets int, bytes units.Size) float64 {
	if g.reference.InPackets() {
		return float64(max(packets, 0))
	}
	return float64(max(bytes, 0)) / float64(g.link.Frame)
}

// level returns a depth on the scale of read. Times shrink with the queue's
// share of the link, all alike, and stop where the reference is one frame.
func (g *gauge) level(d units.Depth, s *Sample) float64 {
	frames := d.Packets(g.link.Rate, g.link.Frame)
	if d.InTime() {
		frames *= max(float64(g.rate(s))/float64(g.link.Rate), g.leastShare)
	}
	return frames
}

// rate returns the queue's share of the link, all of it if none was measured.
func (g *gauge) rate(s *Sample) units.Rate {
	if s.Share <= 0 {
		return g.link.Rate
	}
	return min(s.Share, g.link.Rate)
}

// delays returns the queue and the reference as times, in seconds.
func (g *gauge) delays(s *Sample) (queue, reference float64) {
	perByte := 8 / float64(g.rate(s))
	packet := float64(g.link.Frame)
	if g.reference.InPackets() && s.Packets > 0 && s.Bytes > 0 {
		packet = float64(s.Bytes) / float64(s.Packets)
	}
	return float64(max(s.Bytes, 0)) * perByte, g.level(g.reference, s) * packet * perByte
}

// sleptTicks returns the number of steps that were left out because the link was
// idle. A step that is merely late counts none: the queue was there all along.
func sleptTicks(s *Sample, tick time.Duration) float64 {
	if s.Elapsed < max(4*tick, 250*time.Millisecond) {
		return 0
	}
	return float64(s.Elapsed/tick - 1)
}

// idleDecay is what is left of an integrator after one tick with no queue.
const idleDecay = 0.98

// clamp returns x within [low, high], and low for a NaN.
func clamp(x, low, high float64) float64 {
	if x > low {
		return min(x, high)
	}
	return low
}

// chance turns a law's output into a probability.
func chance(x float64) units.Probability { return units.Probability(clamp(x, 0, 1)) }
