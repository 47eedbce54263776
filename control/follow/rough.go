package follow

import "math"

// roughness tells a line that serves in fits and starts, as a radio does, from one
// that flows. On a line that flows, a queue goes only when less is sent. On a rough
// one it keeps going by itself, and such a delay says little of the rate.
type roughness struct {
	falls float64 // the delay that has lately gone by itself
	stood float64 // the time since the queue was last empty
}

const (
	roughMemory = 8.0
	largestFall = 0.03 // so that one outage does not make a line rough
	// The falls at which a line begins to be rough, and is fully so.
	leastRough, fullyRough = 0.04, 0.19
	// roughPatience is the longest that a stall's delay is expected to stand.
	roughPatience = 0.5
)

func (r *roughness) age(dt float64) {
	r.falls, r.stood = r.falls*math.Exp(-dt/roughMemory), r.stood+dt
}

// note takes a queue, and a fall of it that no cut explains. Under blur, neither can be told from 0.
func (r *roughness) note(queue, fall, blur float64) {
	r.falls += clamp(fall-0.7*blur, 0, largestFall)
	if queue < blur {
		r.stood = 0
	}
}

// level is from 0 to 1.
func (r *roughness) level() float64 { return clamp((r.falls-leastRough)/(fullyRough-leastRough), 0, 1) }

// allowance is the delay that may be no more than a stall. One that stands is a queue on any line.
func (r *roughness) allowance() float64 {
	return r.level() * largeQueue * max(0, 1-r.stood/roughPatience)
}
