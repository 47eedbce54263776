package follow

import "math"

// A follower moves the rate of one direction.
type follower struct {
	way               Way
	other             *follower
	rate, least, most float64

	now, load float64
	// These are when the link was last full, our own queue last held packets back, and the last reading came.
	fullAt, heldAt, heardAt float64
	delivery                delivery
	last                    reading
	// floor is the part of the readings that is the path's own, as no cut lowered it.
	floor float64
	// jitter is the mean zigzag of the readings, and rise their last change. A queue
	// that grows or drains makes no zigzag.
	jitter, rise float64

	// capacity is what the last cut found, or else the rate to start from, and reached the highest load since.
	// Former is about what it had before that cut, and best the most since the last long queue.
	capacity, reached, former, best float64
	// wasted counts the dear queues that climbs have made for nothing. It starts below 0 once the line has moved.
	wasted float64
	found  bool
	// turn is set if it is the one to climb since turnedAt, while there are only round trips to go by.
	turn     bool
	turnedAt float64
	// owed is the rate from before cuts that may have been for the queue of one far end, owedBy.
	owed   float64
	owedBy uint64

	trial    trial
	draining drain
}

func (f *follower) set(rate float64) { f.rate = clamp(rate, f.least, f.most) }

func (f *follower) followed() bool { return f.least < f.most }

func (f *follower) queue() float64 { return f.last.queue - f.floor }

// hidden is a guess at the queue that still hides in the baselines.
func (f *follower) hidden() float64 { return f.last.sinking * drainTime }

func (f *follower) excess() float64 { return f.queue() + f.hidden() }

// age is that of the last reading.
func (f *follower) age() float64 { return f.now - f.last.passed }

// threshold is the delay that counts as a queue. A packet may wait behind a frame, and a round trip twice.
func (f *follower) threshold() float64 {
	wait := frame / f.rate / 2
	if f.last.roundTrip && f.other.followed() {
		wait = frame/f.rate + frame/f.other.rate
	}
	return smallQueue + max(wait, f.noise())
}

// slack is the least move of the delay that counts.
func (f *follower) slack() float64 { return f.threshold() / 2 }

// noise is about the most that jitter adds to a reading.
func (f *follower) noise() float64 { return jitters * f.jitter }

// coarseness is how many times longer a steady climb takes to show a queue than on a fast and even line.
func (f *follower) coarseness() float64 { return math.Sqrt(f.threshold() / smallQueue) }

// full reports whether the load has lately been near the rate, or near all that the line is known to carry.
func (f *follower) full() bool { return f.now-f.fullAt < memory }

func (f *follower) step(now, dt float64, load Load, r reading) {
	f.now = now
	f.delivery.count(now, float64(max(load.Carried, 0)))
	if float64(load.Waiting) > 2*frame+f.rate*smallQueue {
		f.heldAt = now
	}
	f.load = f.delivery.load(now, f.span())
	if f.load >= fullShare*f.rate || f.found && f.load >= fullShare*f.reached {
		f.fullAt = now
	}
	if f.way == In { // whatever the queue, this much has crossed the line
		f.reached = max(f.reached, f.carried(now))
	}
	if r.fresh {
		f.hear(r)
	}
	switch {
	case !f.followed(), f.drain(dt):
	case f.trial.on && (now-f.heardAt > silence || !r.heard && f.last.lone != 0 && f.fullAt == now):
		f.settle()
	case r.fresh && (f.trial.on || f.excess() > f.threshold()):
		f.try()
	case f.trial.on:
	case r.heard:
		f.climb(min(dt, interval))
	case f.fullAt == now && now-f.heardAt > memory:
		// Others want the link now, and there is no signal to find its rate by.
		f.set(max(f.rate, f.owed))
	}
}

func (f *follower) hear(r reading) {
	rise, zigzag := r.queue-f.last.queue, 0.0
	if rise*f.rise < 0 {
		zigzag = min(math.Abs(rise), math.Abs(f.rise), f.jitter+smallQueue)
	}
	f.jitter += (zigzag - f.jitter) * min(f.now-f.heardAt, interval) / silence
	f.floor, f.rise, f.last, f.heardAt = min(f.floor, r.queue), rise, r, f.now
	if !f.trial.on {
		f.delivery.exits.len = 0
	}
	left := r.passed
	if f.way == Out {
		left += f.queue()
	}
	f.delivery.exit(r.passed, left)
}

// span is the least time over which the load can be measured.
func (f *follower) span() float64 { return clamp(enoughBytes/f.rate, interval, memory) }

// carried is the load up to a time, over long enough that the line must have carried it.
func (f *follower) carried(end float64) float64 { return f.delivery.load(end, 2*f.span()) }

// lasting is the load over the last second, in which no burst stands out.
func (f *follower) lasting() float64 { return f.delivery.load(f.now, 1) }
