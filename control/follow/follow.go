// Package follow is the law that finds a line's rate from the delay beyond our queue.
// Like the rest of control it is pure.
package follow

import (
	"math"
	"time"

	"aqmctl/control/units"
)

// A Follower keeps the rate of a shaper just under that of a line which changes,
// in one direction. It climbs while the link is full and no queue stands in the
// line. While one does stand, what comes out of the line is its capacity, and the
// rate goes far enough under that to drain it. It is not safe for concurrent use.
type Follower struct {
	// Here rates are bytes a second, and times are seconds.
	rate, least, most float64
	now               float64
	jury              jury
	meter             lineMeter

	last         lineReading
	heardAt      float64
	load, fullAt float64
	capacity     float64
	// murmur is the mean reading under the last capacity, where there should be no queue.
	murmur float64
	rough  roughness

	phase     followPhase
	climb     ascent
	rise      lineRise
	settledAt float64
	// burst is the rate that let a new load in, until the queue that it made has gone.
	burst float64

	// A cut on the word of one host holds only while that host fills the link.
	// Then the rate goes back to owed.
	accuser uint64
	owed    float64
}

type followPhase int

const (
	climbing followPhase = iota
	doubting             // the delay is up, but perhaps by no queue of ours
	draining
	flushing // a queue that may be mistaken for the path
)

const (
	followStart = 1e9 / 8
	followLeast = 200e3 / 8
	followMost  = 100e9 / 8
	followFrame = 1514

	fullShare  = 0.9
	fullMemory = 1.0 // how long a link that was full counts as such
	silence    = 2.0 // without a reading, after which there is no signal
	smallQueue = 0.003
	largeQueue = 0.03
)

// NewFollower returns a follower that starts at a rate and stays between two
// others. Any of them may be 0, for none. With no start it begins at 1 Gbit/s, so
// that it takes nothing from a line that it cannot measure. With least equal to
// most it only measures. Outbound is for a shaper that sits before the line.
func NewFollower(start, least, most units.Rate, outbound bool) *Follower {
	f := &Follower{rate: float64(start) / 8, least: float64(least) / 8, most: float64(most) / 8,
		heardAt: math.Inf(-1), fullAt: math.Inf(-1), meter: lineMeter{outbound: outbound}}
	if start <= 0 {
		f.rate = followStart
	}
	if most <= 0 {
		f.most = max(followMost, f.least, f.rate)
	}
	if least <= 0 {
		f.least = min(followLeast, f.rate, f.most)
	}
	f.climbFrom(f.rate)
	return f
}

// Observe takes a sighting for the next Step.
func (f *Follower) Observe(s Sighting) { f.jury.observe(s, f.now, f.last.queue) }

// Step takes the bytes that the line was given since the last step, or for an
// inbound line those that it delivered, and returns the rate to shape to. It wants
// to be called about every 20 ms while there is traffic, and does not allocate.
func (f *Follower) Step(elapsed time.Duration, carried units.Size) units.Rate {
	dt, bytes := max(elapsed.Seconds(), 0), float64(max(carried, 0))
	f.now += dt
	f.rough.age(dt)
	f.meter.count(f.now, bytes)
	f.load = f.meter.load(0, max(0.1, 12*followFrame/f.rate))
	// A rate that has climbed past the line's cannot be filled.
	if f.load >= fullShare*f.rate || math.Abs(f.load-f.capacity) < (1-cruise)*f.capacity {
		f.fullAt = f.now
	}
	if r, fresh := f.jury.read(f.now, dt, bytes, f.threshold()); fresh {
		f.hear(r)
	}
	switch quiet := f.now - f.heardAt; {
	case f.owed > 0 && f.fullAt == f.now && !f.jury.fills(f.accuser):
		f.repay(quiet < witnessMemory)
	case f.phase == climbing && f.burst > 0:
		f.endBurst()
	case f.phase == climbing && quiet < witnessMemory:
		f.ascend(min(dt, 0.1))
	case f.phase != climbing && quiet > silence:
		// What was taken off only to drain or to test a queue is given back.
		f.last.queue = 0
		if f.phase != doubting {
			f.rise.rate = f.capacity * cruise
		}
		f.climbFrom(f.rise.rate)
	}
	return units.Rate(math.Round(8 * f.rate))
}

func (f *Follower) hear(r lineReading) {
	change, fall := r.queue-f.last.queue, 0.0
	f.last, f.heardAt = r, f.now
	f.meter.mark(f.now-r.age, r.queue)
	// Flows disagree while their least delays are unsettled, as they are at first.
	if !r.sinking && f.phase != flushing && (f.phase == climbing || f.settledAt > 0) {
		fall = min(-change, f.meter.outran(max(f.rate, f.capacity)))
	}
	f.rough.note(r.queue, fall, smallQueue+followFrame/f.rate)
	if f.least < f.most {
		f.judge(change)
	}
}

// Line returns the delay of the queue in the line, and whether there is any signal.
func (f *Follower) Line() (delay time.Duration, heard bool) {
	if f.now-f.heardAt > silence {
		return 0, false
	}
	return time.Duration(f.last.queue * float64(time.Second)), true
}

func (f *Follower) set(rate float64) { f.rate = clamp(rate, f.least, f.most) }

func (f *Follower) climbFrom(rate float64) {
	f.set(rate)
	f.phase, f.climb = climbing, ascent{from: f.rate}
}

// threshold is the delay that counts as a queue.
func (f *Follower) threshold() float64 {
	frames := 0.5
	if !f.meter.outbound {
		frames = 1 // no shaper has spaced out the senders' bursts
	}
	return max(smallQueue+frames*followFrame/f.rate+2*f.murmur+f.rough.allowance(), 5*f.last.jitter)
}

// repay gives back what one host's word has taken, now that others want the link.
func (f *Follower) repay(heard bool) {
	if heard && f.owed == followStart {
		// That was never the line's rate, and there are witnesses to find it by.
		f.climb.hurry(2)
	} else {
		f.climbFrom(max(f.rate, f.owed))
	}
	f.owed = 0
}

func (f *Follower) ascend(dt float64) {
	if f.rate < f.capacity*(1+cruise)/2 {
		f.murmur += (clamp(f.last.queue-followFrame/f.rate, 0, 2*smallQueue) - f.murmur) * dt
	}
	switch {
	case !f.last.sinking:
		f.set(f.climb.next(f.rate, f.load, dt, f.rough.level(), f.last.queue < f.threshold()*2/3))
	case f.climb.time < slowFor && f.capacity > 0:
		f.set(min(f.rate, f.capacity*(2*cruise-1)))
	}
}
