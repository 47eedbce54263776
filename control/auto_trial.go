package control

// The variants of auto, which show what each part is worth: see docs/dev/auto.md.
const (
	standard      = "standard"
	noPatience    = "no-patience"
	noBalance     = "no-balance"
	noPause       = "no-pause"
	noFeedForward = "no-feed-forward"
	withHaar      = "haar"
	withDEWMA     = "dewma"
)

var autoVariants = []string{standard, noPatience, noBalance, noPause, noFeedForward, withHaar, withDEWMA}

// autoTrial holds the two ideas from the papers that auto does without.
type autoTrial struct {
	window [8]float64
	load   Estimator
}

func newAutoTrial() autoTrial {
	// The input is in targets, once a tick.
	return autoTrial{load: Estimator{AgileWeight: 0.2, StableWeight: 0.02, Gap: 1, Enter: 6, Leave: 3}}
}

// apply replaces the delay by WDSE's forecast of it, or has dEWMA watch for a
// change of load. It returns the factor by which the integral is hurried.
func (t *autoTrial) apply(variant string, delay *float64, v *laneView) (haste float64) {
	switch variant {
	case withHaar:
		copy(t.window[:], t.window[1:])
		t.window[len(t.window)-1] = *delay
		var energies [3]float64
		scratch := t.window
		*delay, _ = haarForecast(scratch[:], energies[:])
	case withDEWMA:
		t.load.Add(v.link/v.target, 1)
		if _, _, changing := t.load.Averages(); changing {
			return 4
		}
	}
	return 1
}
