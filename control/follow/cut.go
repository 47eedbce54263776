package follow

import "cmp"

const (
	// While draining, rate = capacity·(cruise − queue/(drainTime + round trip)).
	cruise     = 0.97
	drainTime  = 0.2
	deepestCut = 0.3

	flushCut     = 0.7
	flushFor     = 0.4
	longestFlush = 4.0
)

// cut starts to drain a queue that has been judged to be ours.
func (f *Follower) cut() {
	if f.accuser = f.last.lone; f.accuser != 0 {
		f.owed = max(f.owed, f.rise.rate)
	} else {
		f.owed = 0
	}
	if f.rise.load < f.rise.rate/2 {
		f.burst = max(f.burst, f.rise.rate)
	}
	f.phase, f.capacity = draining, f.rate
	if got, _, ok := f.meter.capacity(f.threshold() / 3); ok && f.explains(got) {
		f.capacity = min(got, f.most)
	}
	f.drain()
}

func (f *Follower) drain() {
	threshold := f.threshold()
	if f.last.queue < threshold/2 {
		f.settle()
		return
	}
	// Were the delay no queue, what comes out would be just what we let in, and
	// each cut would call for the next. So a lower capacity needs more than that.
	if got, growth, ok := f.meter.capacity(threshold / 3); ok &&
		(got > f.capacity || f.explains(got) && (growth > threshold/3 || f.last.queue > 2*largeQueue)) {
		f.capacity = min(got, f.most)
	}
	excess := f.meter.project(f.capacity) - 2*f.last.jitter
	f.set(f.capacity * clamp(cruise-excess/(drainTime+max(0, f.last.age-f.last.queue)), deepestCut, cruise))
	// A small queue is too weak a sign for a deep cut, until it has lasted.
	if f.last.queue < 3*threshold && f.now-f.rise.at < blip {
		f.set(max(f.rate, min(f.rise.rate, f.rise.load)*doubtCut*cruise))
	}
}

// settle ends a cut. A line that only stalled has measured slow for that moment, so
// a lower capacity is kept only if the queue lasted, or came straight back.
func (f *Follower) settle() {
	lasted := f.now - f.rise.at - f.last.age - 20*followFrame/f.rise.rate
	full, again := f.now-f.fullAt < fullMemory, f.rise.at-f.settledAt < blip+f.last.age
	before := min(f.rise.rate, f.rise.load)
	f.settledAt = f.now
	switch {
	case full && f.rise.sudden && lasted < 2*blip && !again:
		f.resume()
		return
	case full && lasted < blip && !again:
		// Were the load taken for the capacity, each blip would lower a rate that is never quite filled.
		f.capacity = max(f.capacity, before, min(f.rise.rate/cruise, cmp.Or(f.rise.capacity, f.rise.rate)))
	case full && lasted < blip:
		f.capacity = max(f.capacity, before)
	}
	f.climbFrom(f.capacity * cruise)
	if f.capacity < fullShare*before {
		f.climb.hurry(2)
	}
}

// explains reports whether the queue is long enough to have slowed the senders to
// a rate. If it is not, they have just had less to send.
func (f *Follower) explains(rate float64) bool {
	const nearest = 0.01 // the round trip of the senders that a queue slows most
	return f.last.queue > largeQueue && rate*f.last.queue > followFrame || rate*(nearest+f.last.queue) > f.rise.rate*nearest
}

// endBurst starts a flush if the burst has proved to be far over the line's rate:
// the flows that made it have never seen the line empty.
func (f *Follower) endBurst() {
	if f.rate < f.burst/2 {
		f.phase, f.capacity, f.settledAt = flushing, f.rate/cruise, f.now
	}
	f.burst = 0
}

// flush keeps well under the capacity until the least delays stop falling.
func (f *Follower) flush() {
	f.set(f.capacity * flushCut)
	if lasted := f.now - f.settledAt; lasted > flushFor+f.last.age && !f.last.sinking || lasted > longestFlush {
		f.climbFrom(f.capacity * cruise)
	}
}
