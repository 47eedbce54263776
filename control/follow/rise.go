package follow

import "math"

// A lineRise is a spell of raised delay.
type lineRise struct {
	at, rate       float64 // when it was first seen, and the rate then
	load, capacity float64 // just before
	sudden         bool
	// The delay has stayed near level since levelAt.
	level, levelAt float64
}

const (
	doubtCut  = 0.95
	roughWait = 0.1
	blip      = 0.15 // a rise that is over so soon says nothing of the capacity
)

// judge acts on a reading that differs from the last by change.
func (f *Follower) judge(change float64) {
	queue, threshold, rise := f.last.queue, f.threshold(), &f.rise
	moved, stood := math.Abs(queue-rise.level) > threshold/2+rise.level/10, f.now-rise.levelAt
	if moved {
		rise.level, rise.levelAt = queue, f.now
	}
	// A link that was not full has given the line no cause to queue, so it takes more to convince.
	full := f.now-f.fullAt < fullMemory
	if !full {
		threshold = max(2*threshold, largeQueue)
	}
	// A queue grows, where a new route comes all at once.
	sudden := change > threshold

	switch {
	case f.phase == flushing && queue <= max(threshold, largeQueue):
		f.flush()
	case f.phase == climbing && queue <= threshold:
	case f.phase == climbing, f.phase == flushing:
		*rise = lineRise{at: f.now, rate: f.rate, load: f.meter.load(0.1, 0.5), capacity: f.capacity,
			sudden: sudden, level: queue, levelAt: f.now}
		if f.phase = doubting; full && (sudden || f.rough.level() > 0.5) {
			f.set(f.rate * doubtCut)
		} else if full {
			f.cut()
		}
	case !moved && stood > 0.5+2*f.last.age:
		// Sending less has not lowered the delay, so it is the path's own.
		f.jury.rebase()
		f.last.queue, f.capacity = 0, 0
		f.climbFrom(rise.rate)
	case f.phase == draining && sudden && queue-change < 2*threshold && stood > 0.03:
		rise.at, rise.rate, rise.sudden, f.phase = f.now, f.capacity*cruise, true, doubting
		f.set(f.capacity * doubtCut)
	case f.phase == draining:
		f.drain()
	case queue <= threshold:
		f.resume()
	case f.now-rise.at < roughWait*f.rough.level():
		// A stall may yet end.
	case full && (moved || !rise.sudden),
		// A few bytes are no queue, however long they take.
		!full && f.now-rise.at > 0.2 && (!rise.sudden || moved && change > 0) && f.meter.load(0, 0.5)*queue > 8*followFrame:
		f.cut()
	}
}

// resume goes on with the climb that a stall has broken off.
func (f *Follower) resume() {
	f.set(f.rise.rate)
	f.phase, f.capacity = climbing, f.rise.capacity
}
