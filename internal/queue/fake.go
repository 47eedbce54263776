package queue

import (
	"time"

	"aqmctl/control/units"
)

// Fake is a Memory with no kernel behind it, and one lane. Whoever plays the link
// tells it of each arrival.
type Fake struct {
	// Flows is what TurnFlowCount returns.
	Flows int
	// Decision is the last for the lane.
	Decision Decision

	drain   units.Rate
	latest  Latest
	samples []Sample
	counts  Lane
}

// Fate is what became of an arrival.
type Fate int

// The fates.
const (
	LetIn Fate = iota
	Signalled
	Overflowed
)

// Offer notes count packets of one size, which all found the same backlog.
func (f *Fake) Offer(at Instant, packets int, bytes units.Size, count int, size units.Size, fate Fate) {
	s := Sample{At: at, Bytes: bytes, Packets: packets, Wait: f.wait(bytes), Count: count, Lane: FirstBulkLane}
	switch fate {
	case LetIn:
		s.Admitted = size
		f.latest.Admitted += uint64(count) * uint64(size)
		f.counts.Bytes += uint32(count) * uint32(size)
	case Overflowed:
		f.counts.Overflows += uint32(count)
		fallthrough
	case Signalled:
		f.counts.Signals += uint32(count)
		f.counts.DroppedBytes += uint32(count) * uint32(size)
		f.latest.DroppedBytes += uint64(count) * uint64(size)
	}
	f.counts.At, f.counts.Left = at, bytes+s.Admitted
	if len(f.samples) < SampleRing {
		f.samples = append(f.samples, s)
	}
	f.Hold(at, packets, bytes)
}

// Hold notes the backlog at a time.
func (f *Fake) Hold(at Instant, packets int, bytes units.Size) {
	f.latest.At, f.latest.Packets, f.latest.Bytes = at, packets, bytes
	if bytes == 0 {
		f.latest.Empties++
	}
}

func (f *Fake) wait(bytes units.Size) time.Duration { return max(f.drain, 1).Time(bytes) }

// Probability is the chance that the next arrival is dropped or marked.
func (f *Fake) Probability() units.Probability {
	return f.Decision.Probability * f.Decision.Ramp.At(f.wait(f.latest.Bytes))
}

func (f *Fake) ReadSamples(samples []Sample, _ Instant) ([]Sample, int) {
	samples = append(samples, f.samples...)
	f.samples = f.samples[:0]
	return samples, 0
}

var onePool = &Pools{All: []Pool{{Tier: BestEffort}}}

func (f *Fake) Latest(Instant) Latest        { return f.latest }
func (f *Fake) Lane(int, Instant) Lane       { return f.counts }
func (f *Fake) Pools() *Pools                { return onePool }
func (f *Fake) TurnFlowCount() int           { return f.Flows }
func (f *Fake) Decide(_ int, d Decision)     { f.Decision = d }
func (f *Fake) SetLine(units.Rate)           {}
func (f *Fake) SetDrain(rate units.Rate)     { f.drain = rate }
func (f *Fake) SetPoolDrain(int, units.Rate) {}
func (f *Fake) SetSampleGap(time.Duration)   {}
func (f *Fake) SetDeadline(Instant)          {}
func (f *Fake) Sleep(Instant)                {}
