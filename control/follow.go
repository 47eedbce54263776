package control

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
	// stalls adds up the large delays that have lately come suddenly and soon gone.
	stalls float64

	phase     followPhase
	climb     ascent
	rise      lineRise
	settledAt float64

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
)

// A lineRise is a spell of raised delay.
type lineRise struct {
	at, rate       float64 // when it was first seen, and the rate then
	load, capacity float64 // just before
	first          float64 // the delay then
	sudden         bool
	// The delay has stayed near level since levelAt.
	level, levelAt float64
}

const (
	followStart = 1e9 / 8
	followLeast = 200e3 / 8
	followMost  = 100e9 / 8
	followFrame = 1514

	// While draining, rate = capacity·(cruise − queue/(drainTime + round trip)).
	cruise     = 0.97
	drainTime  = 0.2
	deepestCut = 0.3
	doubtCut   = 0.95

	fullShare   = 0.9
	fullMemory  = 1.0 // how long a link that was full counts as such
	silence     = 2.0 // without a reading, after which there is no signal
	stallMemory = 5.0
	roughStalls = 0.05 // past which a line is too rough for a gentle climb to find its rate
	smallQueue  = 0.003
	largeQueue  = 0.03
	blip        = 0.15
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
	f.stalls *= math.Exp(-dt / stallMemory)
	f.meter.count(f.now, bytes)
	if f.load = f.meter.load(0, max(0.1, 12*followFrame/f.rate)); f.load >= fullShare*f.rate {
		f.fullAt = f.now
	}
	if r, fresh := f.jury.read(f.now, dt, bytes, f.threshold()); fresh {
		change := r.queue - f.last.queue
		f.last, f.heardAt = r, f.now
		f.meter.mark(f.now-r.age, r.queue)
		if f.least < f.most {
			f.judge(change)
		}
	}
	switch quiet := f.now - f.heardAt; {
	case f.owed > 0 && f.fullAt == f.now && !f.jury.fills(f.accuser):
		f.repay(quiet < witnessMemory)
	case f.phase == climbing && quiet < witnessMemory:
		f.ascend(min(dt, 0.1))
	case f.phase != climbing && quiet > silence:
		// What was taken off only to drain or to test a queue is given back.
		f.last.queue = 0
		if f.phase == draining {
			f.rise.rate = f.capacity * cruise
		}
		f.climbFrom(f.rise.rate)
	}
	return units.Rate(math.Round(8 * f.rate))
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
	return max(smallQueue+followFrame/2/f.rate+2*f.murmur+min(f.stalls/6, largeQueue), 5*f.last.jitter)
}

// judge acts on a reading that differs from the last by change.
func (f *Follower) judge(change float64) {
	queue, threshold, rise := f.last.queue, f.threshold(), &f.rise
	moved, stood := math.Abs(queue-rise.level) > threshold/2+rise.level/10, f.now-rise.levelAt
	if moved {
		rise.level, rise.levelAt = queue, f.now
	}
	// A link that was not full has given the line no cause to queue, so it takes more to convince.
	full := f.now-f.fullAt < fullMemory
	if !full {
		threshold = max(2*threshold, largeQueue)
	}
	// A queue grows, where a new route comes all at once.
	sudden := change > threshold

	switch {
	case f.phase == climbing && queue <= threshold:
	case f.phase == climbing:
		*rise = lineRise{at: f.now, rate: f.rate, load: f.meter.load(0.1, 0.5), capacity: f.capacity,
			first: queue, sudden: sudden, level: queue, levelAt: f.now}
		if f.phase = doubting; full && sudden {
			f.set(f.rate * doubtCut)
		} else if full {
			f.cut()
		}
	case !moved && stood > 0.5+2*f.last.age:
		// Sending less has not lowered the delay, so it is the path's own.
		f.jury.rebase()
		f.last.queue, f.capacity = 0, 0
		f.climbFrom(rise.rate)
	case f.phase == draining && sudden && queue-change < 2*threshold && stood > 0.03:
		rise.at, rise.rate, rise.sudden, f.phase = f.now, f.capacity*cruise, true, doubting
		f.set(f.capacity * doubtCut)
	case f.phase == draining:
		f.drain()
	case queue <= threshold:
		f.resume()
	case full && moved,
		// A few bytes are no queue, however long they take.
		!full && f.now-rise.at > 0.2 && (!rise.sudden || moved && change > 0) && f.meter.load(0, 0.5)*queue > 8*followFrame:
		f.cut()
	}
}

func (f *Follower) cut() {
	if f.accuser = f.last.lone; f.accuser != 0 {
		f.owed = max(f.owed, f.rise.rate)
	} else {
		f.owed = 0
	}
	f.phase, f.capacity = draining, f.rate
	if got, _, ok := f.meter.capacity(f.threshold() / 3); ok && f.explains(got) {
		f.capacity = min(got, f.most)
	}
	f.drain()
}

func (f *Follower) drain() {
	threshold := f.threshold()
	if f.last.queue < threshold/2 {
		f.settle()
		return
	}
	// Were the delay no queue, what comes out would be just what we let in, and
	// each cut would call for the next. So a lower capacity needs more than that.
	if got, growth, ok := f.meter.capacity(threshold / 3); ok &&
		(got > f.capacity || f.explains(got) && (growth > threshold/3 || f.last.queue > 2*largeQueue)) {
		f.capacity = min(got, f.most)
	}
	excess := f.meter.project(f.capacity) - 2*f.last.jitter
	f.set(f.capacity * clamp(cruise-excess/(drainTime+max(0, f.last.age-f.last.queue)), deepestCut, cruise))
	// A small queue is too weak a sign for a deep cut, until it has lasted.
	if f.last.queue < 3*threshold && f.now-f.rise.at < blip {
		f.set(max(f.rate, min(f.rise.rate, f.rise.load)*doubtCut*cruise))
	}
}

// settle ends a cut. A line that only stalled has measured slow for that moment, so
// a lower capacity is kept only if the queue lasted, or came straight back.
func (f *Follower) settle() {
	lasted := f.now - f.rise.at - f.last.age - 20*followFrame/f.rise.rate
	full, again := f.now-f.fullAt < fullMemory, f.rise.at-f.settledAt < blip+f.last.age
	before := min(f.rise.rate, f.rise.load)
	f.settledAt = f.now
	switch {
	case full && f.rise.sudden && lasted < 2*blip && !again:
		f.resume()
		return
	case full && lasted < blip:
		f.capacity = max(f.capacity, before)
	}
	f.climbFrom(f.capacity * cruise)
	if f.capacity < fullShare*before {
		f.climb.hurry()
	}
}

// resume goes on with the climb that a stall has broken off.
func (f *Follower) resume() {
	f.set(f.rise.rate)
	f.phase, f.capacity = climbing, f.rise.capacity
	if f.rise.sudden {
		f.stalls += clamp(f.rise.first-largeQueue, 0, roughStalls)
	}
}

// explains reports whether the queue is long enough to have slowed the senders to
// a rate. If it is not, they have just had less to send.
func (f *Follower) explains(rate float64) bool {
	const nearest = 0.01 // the round trip of the senders that a queue slows most
	return f.last.queue > largeQueue && rate*f.last.queue > followFrame || rate*(nearest+f.last.queue) > f.rise.rate*nearest
}

// repay gives back what one host's word has taken, now that others want the link.
func (f *Follower) repay(heard bool) {
	if heard && f.owed == followStart {
		// That was never the line's rate, and there are witnesses to find it by.
		f.climb.hurry()
	} else {
		f.climbFrom(max(f.rate, f.owed))
	}
	f.owed = 0
}

func (f *Follower) ascend(dt float64) {
	if f.rate < f.capacity*(1+cruise)/2 {
		f.murmur += (clamp(f.last.queue-followFrame/f.rate, 0, 2*smallQueue) - f.murmur) * dt
	}
	if f.stalls > roughStalls {
		f.climb.hurry()
	}
	if !f.jury.sinking() {
		f.set(f.climb.next(f.rate, f.load, dt, f.last.queue < f.threshold()*2/3))
	} else if f.climb.time < slowFor && f.capacity > 0 {
		// The least delay ever seen keeps falling, so a queue that passed for path is draining.
		f.set(min(f.rate, f.capacity*(2*cruise-1)))
	}
}
