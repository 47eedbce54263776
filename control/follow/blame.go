package follow

// A round trip cannot say which direction's queue it met. Both directions then cut, and
// these rules decide which of them keeps its cut.

// waiting reports whether it is the other direction's turn to climb. One that meets no queue loses its turn.
func (f *follower) waiting() bool {
	o := f.other
	return f.last.roundTrip && o.last.roundTrip && o.turn && f.now-f.turnedAt < silence && o.full() && o.rate < o.most
}

// excused reports whether the queue seems to be the other direction's.
func (f *follower) excused() bool {
	o := f.other
	if f.way == In {
		// A queue on the way out starves the way in, whose arrivals then say nothing of its line.
		return !f.turn && o.trial.measuredAt > 0
	}
	// A full line shows itself: as the queue came, all that it can carry was arriving.
	return o.found && o.load >= cruise*o.reached && f.now-f.trial.began < interval
}

// second reports whether the other direction's cut is to be tried first. So it is while the
// way in carries more and all that it can, and else for the lighter of two that were not full.
func (f *follower) second() bool {
	t, o := &f.trial, f.other
	if !f.last.roundTrip || f.now-t.began > 2*(memory+t.high) && (o.followed() || t.full) {
		return false
	}
	load, others := f.lasting(), o.lasting()
	if f.way == Out {
		if load < others && o.delivery.load(o.now, max(interval, f.queue())) >= fullShare*o.reached {
			return true
		}
		others /= lopsided
	}
	return !t.full && t.measuredAt == 0 && load < others
}
