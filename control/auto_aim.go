package control

import "math"

// autoAim is the delay that auto holds in one lane: the least that keeps the
// flow at its share. No one figure does that. Eight small windows cover for each
// other with 2 ms of queue, and one large window leaves the link idle with 10.
type autoAim struct {
	seconds     float64
	sinceSignal float64
	// calm is the recent mean of sinceSignal, which is half of the time that the
	// flow takes to win back what a signal costs it.
	calm float64
	// shortfall is the part of its share that the flow has lately gone without.
	shortfall float64
	// idle is the same for the whole link.
	idle float64
	// stood is for how long the lane's own delay has been over the aim.
	stood float64
}

// The aim in targets is patience × balance, within bounds.
const (
	patiencePerSecond = 1.8 // of calm
	leastPatience     = 0.35
	calmMemory        = 1.5 // seconds
	longestCalm       = 4
	// A new flow is given the benefit of the doubt, which lets a short one finish.
	firstCalm = 1.5

	balanceGain     = 22 // 3 % short of its share doubles a flow's aim
	leastBalance    = 0.7
	shortfallMemory = 1 // seconds
	// A flow that is this far short has a whole round trip for a burst to leave in.
	burstShortfall = 0.2

	// A link that is idle for more than fairIdle of the time lengthens every aim, at mostIdle
	// to about mostAim. That is more than balance could, since a flow's own shortfall is noisier.
	fairIdle, mostIdle = 0.002, 0.012
	idleGain           = 400
	idleMemory         = 2 // seconds

	mostAim = 3.2
	// Past the line our queue grows only by what the line is faster than the rate, while the rest
	// fills the modem. So a short one already stands for a long one there.
	mostAimPastLine = 1
	// However fast the link, a shorter queue than this many frames runs dry, and
	// a crowd needs this much of a frame each.
	leastFrames, framesEach = 2.5, 0.1
)

func newAutoAim() autoAim { return autoAim{calm: firstCalm} }

func (a *autoAim) update(v *laneView, s *Sample, integral float64, variant string) {
	a.sinceSignal = min(a.sinceSignal+v.dt, 60)
	if s.Signals > 0 {
		a.sinceSignal = 0
	}
	a.calm += (min(a.sinceSignal, longestCalm) - a.calm) * min(v.dt/calmMemory, 1)
	if share := float64(s.Share) * s.Elapsed.Seconds(); share > 0 {
		used := clamp(8*float64(s.Admitted)/share, 0, 100)
		a.shortfall += (1 - used - a.shortfall) * min(v.dt/shortfallMemory, 1)
	}

	if drained := float64(s.Drain) * s.Elapsed.Seconds(); drained > 0 {
		used := clamp(8*float64(s.LinkAdmitted)/drained, 0, 100)
		a.idle = clamp(a.idle+(1-used-a.idle)*min(v.dt/idleMemory, 1), -mostIdle, mostIdle)
	}

	patience := max(patiencePerSecond*a.calm, leastPatience)
	balance := max(math.Exp(balanceGain*a.shortfall), leastBalance)
	if a.idle > fairIdle {
		balance *= math.Exp(idleGain * (a.idle - fairIdle))
	}
	switch variant {
	case noPatience:
		patience = 1
	case noBalance:
		balance = 1
	}
	targets := min(max(patience*balance, framesEach*v.frame/v.target), mostAim)
	if s.PastLine {
		targets = min(targets, mostAimPastLine)
	}
	a.seconds = max(targets*v.target, leastFrames*v.frame/v.lanes, leniency(v, integral))
	if a.stood += v.dt; v.own <= a.seconds {
		a.stood = 0
	}
}

// isBurst reports whether the lane's queue may still go by itself. A sender that has paused, as a
// TV does between segments, sends its whole window at once. If that is less than its share, the
// queue is gone within a round trip, and a signal for each would keep it from ever getting more.
func (a *autoAim) isBurst(v *laneView) bool {
	return a.stood > 0 && a.stood < v.rtt*min(a.shortfall/burstShortfall, 1)*(1-v.crowding())
}

// leniency is the delay granted to a flow that takes heavy loss and hardly slows,
// as BBR does: squeezing out its last frame would cost many more retransmissions.
// Where the target holds many frames, less loss counts as heavy, and more is granted.
// Such a flow is on a path so short that the queue is most of its window.
func leniency(v *laneView, integral float64) float64 {
	const (
		frames      = 1.2
		heavy       = 0.21 // the integral at p = 4.4 %
		heaviest    = 1.4  // times that, at which the grant has doubled
		few         = 2    // frames in the target, up to which the path is not short
		oneTarget   = 3    // frames beyond those, at which the grant comes to a target
		mostTargets = 2
	)
	short := max(v.target/v.frame-few, 1)
	part := min(integral/heavy*short, max(heaviest/short, 1)) * (1 - v.crowding())
	grant := max(frames*max(v.frame, v.target), min(short*short/(oneTarget*oneTarget), mostTargets)*v.target)
	return grant * part * part
}
