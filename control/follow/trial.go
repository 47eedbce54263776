package follow

// A trial lasts while the delay is raised, and finds out whether our rate is the cause.
type trial struct {
	on bool
	// These are from its start. Waiting is set if the queue is more likely the other direction's.
	began, rate, load float64
	full, waiting     bool
	lone              uint64
	// A queue rises and falls, where a longer route comes all at once and stays. So jump is the
	// largest rise of one reading, and swing how far the delay has moved, between low and high,
	// since one that stood out. What had queued before that may go, and counts for nothing.
	jump, before, low, high, swing float64
	held                           float64 // the most that two readings in a row have shown
	level, peak                    float64 // the queue when it last moved, and when it last rose
	// capacity is 0 until there is cause to cut. It is measured, first at measuredAt, if the queue moves.
	capacity, measuredAt float64
	// answeredAt is when the delay last fell, or the cut began to bite.
	answeredAt float64
}

// try takes a step of a trial.
func (f *follower) try() {
	t, queue := &f.trial, f.queue()
	if !t.on {
		*t = trial{on: true, began: f.now, rate: f.rate, load: f.delivery.load(f.last.passed-interval, memory),
			full: f.full(), waiting: f.waiting(), lone: f.last.lone, level: queue, low: queue}
	}
	if f.excess() < f.slack() || t.capacity == 0 && f.excess() < f.threshold() {
		f.settle()
		return
	}
	rose, fell := t.watch(queue, f.rise, f.slack())
	f.measure(rose)
	if biting := t.measuredAt > 0 || t.capacity > 0 && f.full(); !biting || t.measuredAt == f.now || fell || f.last.sinking > 1-cruise {
		t.answeredAt = f.now
	}
	t.waiting = t.waiting || f.last.roundTrip && f.excused()
	// The news of a cut has to cross the queues, and far senders that have not slowed yet may need several drops.
	unanswered, patience := f.now-t.answeredAt-f.age()-max(queue, f.other.queue()), memory
	if f.way == In && t.measuredAt > 0 && ease*f.load > f.rate {
		patience = silence
	}

	switch {
	case unanswered > patience:
		// Sending less has not lowered the delay, so it is the path's own.
		if f.floor = f.last.queue; queue > t.high/2 {
			t.capacity = 0
		}
		f.settle()
	case t.measuredAt > 0:
		// The cut deepens as the delay proves to be a queue, by moving, and while it does not answer.
		excess := min(queue-f.slack()+drainTime*max(unanswered, 0)/memory, 2*t.swing)
		f.set(min(t.rate, t.capacity*(cruise-f.cut(excess/(drainTime+max(0, f.age()-queue))+f.last.sinking))))
	case f.full() && f.now-t.began >= blip:
		got, _ := f.delivery.rate()
		t.capacity = max(clamp(max(t.load, got), min(t.rate, ease*f.capacity), t.rate), f.leastCapacity())
		f.set(min(t.rate, t.capacity*(ease-f.cut(f.last.sinking))))
	}
}

// cut bounds the share of the capacity that is given up to drain a queue. On the way in it is
// half as deep: the queue there also gives up what it drops, and senders that stall come back in a burst.
func (f *follower) cut(share float64) float64 {
	if share = clamp(share, 0, deepestCut); f.way == In {
		return share / 2
	}
	return share
}

// watch notes how the delay moves. Once there is a cut, jitter must not pass for a
// rise: it takes a new peak, or a large queue's worth.
func (t *trial) watch(queue, rise, slack float64) (rose, fell bool) {
	if rise > 2*t.jump && (t.measuredAt == 0 || rise > largeQueue && t.high < largeQueue) {
		t.before, t.low, t.high, t.swing, t.measuredAt = max(queue-rise, 0), queue, queue, 0, 0
	}
	t.jump, t.low, t.high = max(t.jump, rise), min(t.low, queue), max(t.high, queue)
	t.held = max(t.held, queue-max(rise, 0))
	t.swing = max(t.swing, queue-t.low, t.high-queue-t.before)
	rose, fell = queue > min(t.peak, t.level+largeQueue)+slack, queue < t.level-slack
	if rose {
		t.peak = queue
	}
	if rose || fell {
		t.level = queue
	}
	return rose, fell
}

// leastCapacity bounds the harm of a trial. A short queue cannot have slowed the
// senders much: they have had less to send. And jitter is no queue at all.
func (f *follower) leastCapacity() float64 {
	return min(f.reached, max(f.capacity, f.trial.rate)) * (1 - max(f.trial.held-f.noise(), 0)/blip)
}

// measure takes what comes out of the line for its capacity. Were the delay no queue, that would be
// just what we let in, and each cut would call for the next. So only a queue that rises can lower
// it, or one that lets out less than we send. And only what was sent since the cut can raise it, as the
// line may have dropped some of what came before.
func (f *follower) measure(rose bool) {
	t := &f.trial
	got, since := f.delivery.rate()
	lower := rose || f.way == Out && !f.last.roundTrip && got < fullShare*f.rate
	switch {
	case got == 0 || f.second():
		return
	case t.measuredAt == 0 && f.moved():
		t.measuredAt = f.now
	case t.measuredAt == 0, got < t.capacity && !lower, got > t.capacity && f.way == Out && since <= t.measuredAt:
		return
	}
	t.capacity = max(got, f.leastCapacity())
}

// moved reports whether the delay has moved as a queue of our making would. A link that
// was not full has given the line no cause to queue, so it takes more to convince.
func (f *follower) moved() bool {
	t := &f.trial
	if !t.full && (f.queue() < largeQueue || t.swing < dearQueue+f.threshold()) {
		return false
	}
	// Senders whose route has grown send less for a while, which would pass for the capacity.
	if f.last.source != Router && t.swing < t.jump/jitters {
		return false
	}
	return t.swing > f.threshold() && (f.full() || f.lasting()*f.queue() > burst)
}

// settle ends a trial.
func (f *follower) settle() {
	t := f.trial
	f.trial = trial{}
	small, brief := t.held < largeQueue, f.last.passed-t.began < interval*f.coarseness() && f.heardAt == f.now
	if !small && t.measuredAt > 0 {
		f.best = 0
	}
	if small && t.rate < f.wellUnder() || brief && f.stalled(t) {
		if t.capacity > 0 && f.way == Out && !f.last.roundTrip { // best may be too high, and must not excuse every queue
			f.best = min(f.best, mean(f.best, t.capacity))
		}
		f.jitter, t.capacity = max(f.jitter, mean(f.jitter, min(t.high-f.slack(), 2*largeQueue)/jitters)), 0
	}
	if t.capacity == 0 || t.full && brief {
		if f.set(t.rate); !t.full {
			f.fullAt = t.began - memory // only the cut had filled it
		}
		return
	}
	f.turn, f.other.turn, f.turnedAt, f.other.turnedAt = t.waiting, !t.waiting, f.now, f.now
	if t.waiting && t.full {
		// The queue is put down to the direction that was climbing. If it comes straight back, it is ours.
		f.set(t.rate)
		return
	}
	if t.waiting || t.measuredAt == 0 {
		t.capacity = max(t.capacity, f.reached) // nothing has shown that the line is slower
	}
	if f.adopt(t); !small && f.way == Out {
		f.best = 0 // the line may have dropped some of what was counted
	}
}

// wellUnder is a rate at which a delay is the line's own, unless it grows. On the way in, senders' bursts pass it.
func (f *follower) wellUnder() float64 {
	if f.way == In {
		return fullShare * f.best
	}
	return ease * f.best
}

// stalled reports whether a brief delay has all gone, though we had spaced the packets out. That is no queue of ours.
func (f *follower) stalled(t trial) bool {
	return f.way == Out && !f.last.roundTrip && t.full && t.high > dearQueue && f.queue() < t.high/jitters
}
