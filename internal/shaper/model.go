package shaper

import (
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/datapath"
)

// correct sets a modelled queue right by the real backlog, which netlink read at
// some moment between from and to.
func (r *regulator) correct(actual units.Size, from, to datapath.Instant) {
	if to.Sub(from) > 5*time.Millisecond {
		return // too vague; another reading comes soon
	}
	latest := r.memory.Latest(to)
	_, modelled := drained(0, latest.Bytes, r.drain.rate, to.Sub(latest.At))
	r.drain.witness(latest, actual, to)

	// The model counts whole packets, so it is never nearer than one.
	if wrong := actual - modelled; max(wrong, -wrong) > r.rules.Frame {
		r.memory.CorrectModel(wrong)
	}
	if actual > r.rules.Floor {
		r.queuedAt = to
	}
}
