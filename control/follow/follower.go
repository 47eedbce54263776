package follow

import "math"

// A follower moves the rate of one direction.
type follower struct {
	way               Way
	other             *follower
	rate, least, most float64

	now, load, fullAt float64
	delivery          delivery
	last              reading
	heardAt           float64
	// floor is the part of the readings that is the path's own, as no cut lowered it.
	floor float64
	// jitter is the mean zigzag of the readings, and rise their last change. A queue
	// that grows or drains makes no zigzag.
	jitter, rise float64

	// capacity is what the last cut found, or else the rate to start from, and reached the highest load since.
	capacity, reached float64
	// cost is the queue that climbs have lately made on a steady line, as a part of a large one.
	cost  float64
	found bool
	turn  bool // to climb, while there are only round trips to go by
	// owed is the rate from before cuts that may have been for the queue of one far end, owedBy.
	owed   float64
	owedBy uint64
	trial  trial
}

func (f *follower) set(rate float64) { f.rate = clamp(rate, f.least, f.most) }

func (f *follower) followed() bool { return f.least < f.most }

func (f *follower) queue() float64 { return f.last.queue - f.floor }

// excess is the queue, with a guess at what still hides in the baselines.
func (f *follower) excess() float64 { return f.queue() + f.last.sinking*drainTime }

// threshold is the delay that counts as a queue.
func (f *follower) threshold() float64 {
	slowest := f.rate
	if f.last.roundTrip && f.other.followed() {
		slowest = min(slowest, f.other.rate)
	}
	return smallQueue + max(frame/slowest/2, f.noise())
}

// noise is about the most that jitter adds to a reading.
func (f *follower) noise() float64 { return jitters * f.jitter }

// coarseness is how many times longer a steady climb takes to show a queue than on a fast and even line.
func (f *follower) coarseness() float64 { return math.Sqrt(f.threshold() / smallQueue) }

// full reports whether the load has lately been near the rate, or near all that the line is known to carry.
func (f *follower) full() bool { return f.now-f.fullAt < memory }

func (f *follower) step(now, dt, carried float64, r reading) {
	f.now = now
	f.delivery.count(now, carried)
	f.load = f.delivery.load(now, f.span(1))
	if f.load >= fullShare*f.rate || f.found && f.load >= fullShare*f.reached {
		f.fullAt = now
	}
	if f.way == In { // whatever the queue, this much has crossed the line
		f.reached = max(f.reached, f.delivery.load(now, f.span(2)))
	}
	if r.fresh {
		f.hear(r)
	}
	switch {
	case !f.followed():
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

// waiting reports whether it is the other direction's turn to climb.
func (f *follower) waiting() bool {
	o := f.other
	return f.last.roundTrip && o.last.roundTrip && o.turn && o.full() && o.rate < o.most
}

// climb raises the rate while the line shows no queue.
func (f *follower) climb(dt float64) {
	if f.waiting() {
		return
	}
	// This much has crossed the line and met no queue.
	carried := f.delivery.load(f.last.passed, f.span(2))
	if f.excess() > max(f.threshold()/2, f.noise()) {
		carried = 0
	}
	f.reached = max(f.reached, carried)
	gentle := slowPace / (1 + 4*f.cost*f.cost)
	pace := clamp(gentle+(carried/f.capacity-1)/paceTime, gentle, fastestPace)
	if f.owed > f.rate && f.last.lone != f.owedBy {
		pace = fastestPace
	}
	// A rate far over any load is a guess, which a burst would find out. The load is an
	// average, and lags a rate that climbs. But what has just arrived with no queue is a
	// rate that the line can carry.
	if limit := max(f.reached/ease, f.load/(ease-pace*interval/2)); f.full() {
		f.set(max(f.rate, min(f.rate*(1+pace*dt), limit), fullShare*f.load))
	}
}

// span is n times the least time over which the load can be measured.
func (f *follower) span(n float64) float64 { return n * clamp(enoughBytes/f.rate, interval, memory) }
