package follow

// A drain empties the line while its rate is still a guess. The load may have come
// before the first sample, and a queue that never empties then passes for the path.
type drain struct {
	// due is set until the first one, and done from then on. Another takes a long delay that does not move.
	due, done bool
	// buffer is a queue that the first one emptied too fast to measure the line by. If it fills again, it is drained again.
	buffer float64
	// raised is for how much longer the delay has been raised than not. Even a full buffer's wavers.
	raised float64
	// It cuts from load, between two times. The end is put off, at most to latest, while the delay falls under low.
	load, from, until, latest, low, fallen float64
	// carried is what came out of the line as its queue fell, when it had no cause to drop anything.
	carried float64
	// renewals counts the further spells that it has been given.
	renewals int
}

// drain takes a step of the drain, and reports whether that has set the rate.
func (f *follower) drain(dt float64) bool {
	d, t := &f.draining, &f.trial
	if d.until == 0 {
		stuck, refilled := d.done && !f.found && t.measuredAt == 0 && f.queue() > largeQueue, d.buffer > 0 && f.queue() > fullShare*d.buffer
		if !t.on || f.second() || !d.due && !stuck && !refilled {
			d.raised = max(d.raised-dt, 0)
			return false
		}
		load := f.delivery.load(f.now, drainSpell)
		if d.raised += dt; d.raised < drainSpell || f.heardAt < f.now || f.excess() < f.slack() || load*memory < enoughBytes {
			return false
		}
		if f.way == Out {
			load = min(load, f.load) // senders that have just begun are far over it
		}
		if t.capacity > 0 {
			load = min(load, t.capacity)
		}
		shows := f.now + max(f.age(), f.queue())
		*d = drain{load: load, from: f.now, until: shows + drainSpell, latest: shows + silence, low: f.last.queue}
	}
	if f.heardAt == f.now && (f.last.queue < d.low-f.threshold() || f.hidden() > largeQueue) {
		d.fallen += max(d.low-f.last.queue, f.hidden())
		d.low, d.until = f.last.queue, clamp(f.now+drainTime, d.until, d.latest)
		if got, since := f.delivery.rate(); f.way == Out && since >= d.from && f.queue() > f.threshold() {
			d.carried = got
		}
	}
	if f.set(d.load * (1 - f.cut(1))); f.now > d.until {
		f.endDrain()
	}
	return true
}

// endDrain takes a delay that has moved, either way, for a queue. The trial goes on with what is left of that.
func (f *follower) endDrain() {
	d, t := f.draining, &f.trial
	moved := max(d.fallen, f.last.queue-d.low)
	if moved < max(largeQueue, f.queue()/2) && f.renewDrain() { // even a full buffer wavers
		return
	}
	f.draining = drain{done: true}
	switch {
	case moved < largeQueue:
		f.floor = f.last.queue
	case f.way == In && f.queue() > largeQueue && !f.last.roundTrip:
		t.capacity, t.measuredAt, t.answeredAt, t.swing, t.jump = d.load, f.now, f.now, max(t.swing, moved), max(t.jump, moved)
		return
	case d.carried > 0:
		t.capacity = min(d.carried, d.load)
	case t.capacity == 0 || d.renewals > 0:
		t.capacity = d.load
	}
	if f.way == In || moved < largeQueue {
		f.settle()
		return
	}
	drained, found := f.rate, f.found
	if d.carried > 0 || d.renewals > 0 { // otherwise the load is all that is known, and the line may carry more
		t.measuredAt = f.now
	}
	f.settle()
	// The load had in it what the line dropped. A short buffer must fill slowly to show the capacity.
	if f.best = 0; moved < drainTime {
		if d.carried == 0 && !found {
			f.draining.buffer = moved
		}
		f.set(min(f.rate, mean(f.rate, drained)))
	}
}

// renewDrain gives a drain that may not have bitten another spell, and reports whether it did. On the way in
// the senders have yet to slow. On the way out the line may drop more than the cut took away, so it goes deeper.
func (f *follower) renewDrain() bool {
	d, until := &f.draining, f.now+max(f.age(), f.queue())+drainSpell
	switch {
	case f.way == In && d.renewals == 0 && f.load > ease*d.load:
		until += drainSpell
	case f.way == Out && d.renewals < mostRenewals && f.queue() > largeQueue && !f.second():
		d.load, d.from = f.rate, f.now
	default:
		return false
	}
	d.renewals, d.until = d.renewals+1, until
	return true
}
