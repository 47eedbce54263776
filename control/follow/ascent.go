package follow

import "math"

// An ascent raises a followed rate: gently while it may be near the line's, and
// then ever faster.
type ascent struct {
	from    float64 // the rate at its start
	reached float64 // the highest load since
	time    float64 // spent with the load keeping up
}

// The rate climbs by slowPace of itself a second for slowFor, and then the pace
// doubles every paceDoubles.
const (
	slowPace    = 0.04
	slowFor     = 1.0
	paceDoubles = 0.15
	fastestPace = 1.5
	keptUp      = 0.935 // of the rate
)

// next returns the rate after dt. Calm is set if there is not even the start of a
// queue, and rough is the line's roughness.
func (a *ascent) next(rate, load, dt, rough float64, calm bool) float64 {
	if rough > 0 {
		// Such a line is never near its last rate for long, and its stalls hold the senders back.
		a.hurry(4 * rough)
		load *= 1 + 0.15*rough
	}
	pace := min(slowPace*math.Exp2(max(0, a.time-slowFor)/paceDoubles), fastestPace)
	// The load is an average, and lags a rate that climbs.
	switch keepsUp := load >= rate*(keptUp-pace/12); {
	case keepsUp && calm && pace < fastestPace:
		a.time += dt
	case !keepsUp && a.time > slowFor:
		a.time -= dt
	}
	// A rate far over any load is a guess, which a burst would find out.
	a.reached = max(a.reached, load)
	return min(rate*(1+pace*dt), max(a.from, a.reached*(1.05+pace/6)))
}

// hurry skips the gentle part, and so many doublings of the pace.
func (a *ascent) hurry(doublings float64) { a.time = max(a.time, slowFor+doublings*paceDoubles) }
