package follow

// A drain empties the line once, when its rate is first sought. The load may have come
// before the first sample, and a queue that never empties then passes for the path.
type drain struct {
	due bool
	// raised is for how much longer the delay has been raised than not. Even a full buffer's wavers.
	raised float64
	// The rate is held until a time, which is put off, at most to latest, while the delay falls under low.
	rate, until, latest, low float64
}

// drain takes a step of the drain, and reports whether that has set the rate.
func (f *follower) drain(dt float64) bool {
	d := &f.draining
	if d.due {
		if !f.trial.on || f.second() {
			d.raised = max(d.raised-dt, 0)
			return false
		}
		load := f.delivery.load(f.now, memory)
		if d.raised += dt; d.raised < drainSpell || load*memory < enoughBytes {
			return false
		}
		if f.way == In {
			load = f.reached
		} else if f.trial.capacity > 0 {
			load = min(load, f.trial.capacity)
		}
		shows := f.now + f.age()
		*d = drain{rate: load * (1 - f.cut(1)), until: shows + drainSpell, latest: shows + silence, low: f.last.queue}
	}
	if d.until == 0 {
		return false
	}
	if f.heardAt == f.now && (f.last.queue < d.low-f.threshold() || f.hidden() > largeQueue) {
		d.low, d.until = f.last.queue, clamp(f.now+drainTime, d.until, d.latest)
	}
	if f.set(d.rate); f.now > d.until {
		*d = drain{}
		f.settle()
	}
	return true
}
