package follow

// climb raises the rate while the line shows no queue.
func (f *follower) climb(dt float64) {
	if f.waiting() {
		return
	}
	// This much has crossed the line and met no queue.
	carried := f.carried(f.last.passed)
	if f.excess() > max(f.slack(), f.noise()) {
		carried = 0
	}
	f.reached = max(f.reached, carried)
	gain, lead := (carried/f.capacity-1)/interval, ease
	// What waits in our queue has crossed the line faster than our rate, and its senders are slowed before they fill the link.
	holding := f.way == In && carried > 0 && f.now-f.heldAt < memory
	if holding {
		gain, lead = max(gain, (f.rate/f.capacity-1)/memory), burstyShare
	}
	pace := min(slowPace/max(f.wasted, 1)+max(gain, 0), fastestPace)
	known := (1 - headroom) * f.capacity
	if f.last.roundTrip { // the last cut may have been for the other direction's queue
		known = max(known, f.former)
	}
	pace = clamp((known/f.rate-1)/memory, pace, fastestPace)
	if f.owed > f.rate && f.last.lone != f.owedBy {
		pace = fastestPace
	}
	// A rate far over any load is a guess, which a burst would find out. The load is an
	// average, and lags a rate that climbs. But what has just arrived with no queue is a
	// rate that the line can carry.
	if limit := max(f.reached/lead, f.load/(ease-pace*blip)); f.full() || holding {
		f.set(max(f.rate, min(f.rate*(1+pace*dt), limit), fullShare*f.load))
	}
}

// adopt goes on from the capacity that a trial has found.
func (f *follower) adopt(t trial) {
	if f.owed, f.owedBy = max(f.owed, t.rate), t.lone; f.owedBy == 0 {
		f.owed = 0
	}
	cost := 0.0
	if f.found {
		if cost = f.compare(t); cost > 0 {
			t.capacity = max(t.capacity, mean(t.capacity, f.capacity))
		}
		f.former = max(min(t.rate, f.reached), mean(f.former, t.capacity))
	}
	f.capacity, f.reached, f.best, f.found = t.capacity, t.capacity, max(f.best, t.capacity), true
	f.set(min(t.rate, t.capacity*min(cruise, 1-headroom*cost)))
}

// compare sets a capacity against the last, and returns what it has cost to find the same again, as a part
// of a dear queue. The more such queues there have been, the less often another is worth it.
func (f *follower) compare(t trial) (cost float64) {
	if min(t.capacity/f.capacity, f.capacity/t.capacity) < fullShare {
		if f.wasted > 0 { // a line that has moved is likely to move again
			f.wasted = -mostWasted
		}
		return 0
	}
	if cost = min(t.high/dearQueue, 1); f.wasted <= 0 {
		cost /= 2
	}
	if f.wasted = min(f.wasted+cost, mostWasted); t.measuredAt == 0 {
		f.wasted = min(f.wasted, 2) // it may have been jitter, which a slow climb would never get past
	}
	return cost
}
