package follow

// A trial lasts while the delay is raised, and finds out whether our rate is the cause.
type trial struct {
	on bool
	// These are from its start. Waiting is set if it was the other direction's turn to climb.
	began, rate, load float64
	full, waiting     bool
	lone              uint64
	// A queue rises and falls, where a longer route comes all at once and stays. So jump is the
	// largest rise of one reading, and swing how far the delay has moved, between low and high,
	// since one that stood out. What had queued before that may go, and counts for nothing.
	jump, before, low, high, swing float64
	level                          float64 // the queue when it last moved
	// capacity is 0 until there is cause to cut. It is measured, first at measuredAt, if the queue moves.
	capacity, measuredAt float64
	// answerBy is when the delay must have fallen, or fallen further.
	answerBy float64
}

// try takes a step of a trial.
func (f *follower) try() {
	t, queue, slack, age := &f.trial, f.queue(), f.threshold()/2, f.now-f.last.passed
	if !t.on {
		*t = trial{on: true, began: f.now, rate: f.rate, load: f.delivery.load(f.last.passed-interval, memory),
			full: f.full(), waiting: f.waiting(), lone: f.last.lone, level: queue, low: queue}
	}
	if f.excess() < slack || t.capacity == 0 && f.excess() < f.threshold() {
		f.settle()
		return
	}
	if f.rise > 2*t.jump && t.measuredAt == 0 {
		t.before, t.low, t.high, t.swing = max(queue-f.rise, 0), queue, queue, 0
	}
	t.jump, t.low, t.high = max(t.jump, f.rise), min(t.low, queue), max(t.high, queue)
	t.swing = max(t.swing, queue-t.low, t.high-queue-t.before)
	rose, fell := queue > t.level+slack, queue < t.level-slack
	if rose || fell {
		t.level = queue
	}
	biting := t.measuredAt > 0 || t.capacity > 0 && f.full()
	if f.measure(rose); !biting || fell || f.last.sinking > 1-cruise || t.measuredAt == f.now {
		t.answerBy = f.now + memory + age
	}

	switch {
	case f.now > t.answerBy:
		// Sending less has not lowered the delay, so it is the path's own.
		if f.floor = f.last.queue; queue > t.high/2 {
			t.capacity = 0
		}
		f.settle()
	case t.measuredAt > 0:
		// The cut deepens as the delay proves to be a queue, by moving.
		excess := min(queue-slack, 2*t.swing)
		if f.way == Out {
			excess += f.delivery.wait(t.capacity) - queue
		}
		share := clamp(cruise-excess/(drainTime+max(0, age-queue))-f.last.sinking, deepestCut, cruise)
		f.set(min(t.rate, t.capacity*share))
	case f.full() && f.now-t.began >= interval/2:
		got, _ := f.delivery.rate()
		t.capacity = clamp(max(t.load, got), ease*min(t.rate, f.capacity), t.rate)
		f.set(t.capacity * max(ease-f.last.sinking, deepestCut))
	}
}

// measure takes what comes out of the line for its capacity. Were the delay no queue,
// that would be just what we let in, and each cut would call for the next. So only a
// queue that rises can lower it. And only what was sent since the cut can raise it,
// as the line may have dropped some of what came before.
func (f *follower) measure(rose bool) {
	t := &f.trial
	switch got, since := f.delivery.rate(); {
	case got == 0:
	case t.measuredAt == 0 && f.moved():
		t.capacity, t.measuredAt = got, f.now
	case t.measuredAt > 0 && (got < t.capacity && rose || got > t.capacity && (since > t.measuredAt || f.way == In)):
		t.capacity = got
	}
}

// moved reports whether the delay has moved as a queue of our making would. A link that
// was not full has given the line no cause to queue, so it takes more to convince. Of two
// such directions, a round trip is first held against the one that carries more.
func (f *follower) moved() bool {
	t, load := &f.trial, f.delivery.load(f.now, 2*memory)
	lighter := f.last.roundTrip && load < f.other.delivery.load(f.now, 2*memory) && (!f.other.followed() || f.now-t.began < silence)
	if !t.full && (lighter || f.queue() < largeQueue || t.swing < largeQueue/2+f.threshold()) {
		return false
	}
	return t.swing > f.threshold() && (f.full() || load*f.queue() > burst)
}

// settle ends a trial.
func (f *follower) settle() {
	t := f.trial
	f.trial = trial{}
	stalled := f.last.passed-t.began < interval*f.coarseness() && f.heardAt == f.now
	if stalled && f.way == Out {
		// It went too soon for a queue. We had spaced the packets out, so it is the line's own jitter.
		f.jitter += max(min(t.high-f.threshold()/2, 2*largeQueue)/jitters-f.jitter, 0)
	}
	if stalled || t.capacity == 0 {
		f.set(t.rate)
		return
	}
	if o := f.other; f.way == Out && f.last.roundTrip && o.found && o.load >= cruise*o.capacity {
		t.waiting = true // a full line shows itself: all that it can carry has been arriving
	}
	f.turn, f.other.turn = t.waiting, !t.waiting
	if t.waiting {
		// The queue is put down to the direction that was climbing. If it comes straight back, it is ours.
		f.set(t.rate)
		return
	}
	// A short queue cannot have slowed the senders much: they have had less to send.
	t.capacity = max(t.capacity, min(t.rate, f.reached)*(1-t.high/(interval/2)))
	if f.owed, f.owedBy = max(f.owed, t.rate), t.lone; f.owedBy == 0 {
		f.owed = 0
	}
	f.capacity, f.reached, f.found = t.capacity, t.capacity, true
	f.set(min(t.rate, t.capacity*cruise))
}
