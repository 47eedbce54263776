package follow

import (
	"math"
	"time"

	"aqmctl/control/units"
)

// A Sighting is the delay of one packet across a line.
type Sighting struct {
	// Host names the far end. It is 0 for a reflector, which the user has chosen
	// and which is therefore believed even when it is alone.
	Host uint64
	// Flow names a series of that host's sightings.
	Flow uint64
	// Delay may be off by any constant, as when two clocks are compared, so long as
	// that is the same throughout the flow.
	Delay time.Duration
	// Age is the time from the packet's passing the shaper to the next Step.
	Age time.Duration
	// Bytes is what the flow has carried since its last sighting.
	Bytes units.Size
}

const (
	witnessMemory = 0.3 // how long a host's word counts
	flowMemory    = 60
	clockSkew     = 200e-6 // at which a flow's least delay is let rise
)

// A witness turns the delays of one host's flows into the queue that they met.
type witness struct {
	flows [16]seat[witnessFlow]
	// steps holds the least queue of each of the last steps that had any, newest first.
	steps        [4]witnessStep
	pending      witnessStep
	bytes        float64
	sunk         float64 // how far the flows' least delays have lately fallen
	noise        jitter
	apart, until float64 // for how long its delay has been over the others'; the end of its distrust
}

// witnessFlow is a flow's least delay, its last, and by how much that rose.
type witnessFlow struct{ floor, last, rise float64 }

type witnessStep struct {
	queue, passed float64
	count         int
}

// observe files a sighting. A flow that is new has met the queue that is there.
func (w *witness) observe(s Sighting, now, queue float64) {
	w.bytes += float64(max(s.Bytes, 0))
	place, isNew := findSeat(w.flows[:], s.Flow, now)
	if place == nil {
		return
	}
	f, delay, unheard := &place.holder, s.Delay.Seconds(), now-place.heardAt
	if place.heardAt = now; isNew || unheard > flowMemory {
		*f = witnessFlow{floor: delay - queue, last: delay}
		return
	}
	if f.floor += clockSkew * unheard; delay < f.floor {
		w.sunk, f.floor = w.sunk+min(f.floor-delay, 0.004)/float64(w.busyFlows(now)), delay
	}
	w.noise.add(f.rise, delay-f.last)
	f.rise, f.last = delay-f.last, delay
	if w.pending.count++; w.pending.count == 1 || delay-f.floor <= w.pending.queue {
		w.pending.queue, w.pending.passed = delay-f.floor, -max(s.Age.Seconds(), 0)
	}
}

func (w *witness) busyFlows(now float64) (busy int) {
	for _, f := range w.flows {
		if f.taken && now-f.heardAt < witnessMemory {
			busy++
		}
	}
	return busy
}

// endStep reports whether the step had any sighting.
func (w *witness) endStep(now float64) bool {
	if w.pending.count == 0 {
		return false
	}
	copy(w.steps[1:], w.steps[:])
	w.pending.passed += now
	w.steps[0], w.pending = w.pending, witnessStep{}
	return true
}

// word is the least of the last so many sightings. Delayed acknowledgements and
// jitter only ever add to a delay.
func (w *witness) word(sightings int) witnessStep {
	least := w.steps[0]
	for _, step := range w.steps[1:] {
		if least.count >= sightings || step.count == 0 {
			break
		}
		if least.count += step.count; step.queue < least.queue {
			least.queue, least.passed = step.queue, step.passed
		}
	}
	return least
}

// rebase takes the delays of the moment for those of an empty line.
func (w *witness) rebase() {
	clear(w.steps[:])
	for i := range w.flows {
		f := &w.flows[i].holder
		f.floor = f.last
	}
}

// jitter is the usual size of a zigzag in a flow's delays. A queue that grows or
// drains makes none, and a rare spike counts for little.
type jitter struct {
	mean float64
	n    int
}

func (j *jitter) add(rise, next float64) {
	j.n++
	zigzag := 0.0
	if rise*next < 0 {
		zigzag = min(math.Abs(rise), math.Abs(next), 3*j.mean+0.002)
	}
	j.mean += (zigzag - j.mean) / float64(min(j.n, 128))
}
