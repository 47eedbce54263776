package control

import "math"

// Estimator is the double moving average (dEWMA) of Yue and Liu. It gives a
// stable average of its samples, and an agile one for as long as the two have
// stayed far apart. Its settings may be changed between samples.
type Estimator struct {
	// AgileWeight and StableWeight are the weights of a new sample, w_a and w_s,
	// with 0 < w_s < w_a ≤ 1.
	AgileWeight, StableWeight float64
	// Gap, ζ, is the difference at which the averages count as apart.
	Gap float64
	// The agile average is chosen once more than Enter samples (Td1) have found
	// them apart, and dropped once that count has fallen back to Leave (Td2).
	Enter, Leave int

	agile, stable float64
	count         int
	useAgile      bool
}

// NewEstimator returns an estimator that absorbs a burst in which the samples
// rise by one at a time, from 1 to burst.
func NewEstimator(agileWeight, stableWeight float64, burst int) Estimator {
	gap := rampGap(agileWeight, stableWeight, float64(burst))
	enter := int(rampEnter(agileWeight, stableWeight, float64(burst), gap))
	return Estimator{AgileWeight: agileWeight, StableWeight: stableWeight, Gap: gap, Enter: enter, Leave: enter / 2}
}

// rampGap is the mean difference of the averages over the ramp (equation 6). At
// sample i an average lags by (1 − rⁱ)·r/w, with r = 1 − w, which sums in closed
// form: a fast link's burst is too long to loop over.
func rampGap(agileWeight, stableWeight, burst float64) float64 {
	lags := func(w float64) float64 {
		r := 1 - w
		return r / w * (burst - r/w*blend(w, burst))
	}
	return (lags(stableWeight) - lags(agileWeight)) / burst
}

// rampEnter is the number of the ramp's samples that find the averages apart
// (equation 7).
func rampEnter(agileWeight, stableWeight, burst, gap float64) float64 {
	return clamp(burst-math.Ceil(-0.5+0.5*math.Sqrt(1+8*gap/(agileWeight-stableWeight))), 0, burst)
}

// blend returns the weight that n equal samples have together: 1 − (1 − w)ⁿ.
func blend(w, n float64) float64 {
	switch {
	case n <= 0:
		return 0
	case n == 1:
		return w
	case n <= 16 && n == float64(int(n)):
		// What a thinned sample stands for. A few steps cost less than the logarithm.
		sum := w
		for range int(n) - 1 {
			sum += w * (1 - sum)
		}
		return sum
	}
	return -math.Expm1(n * math.Log1p(-w))
}

// Add takes n samples of the value x, in constant time. All n count as apart, or
// as not, by where the last leaves the averages.
func (e *Estimator) Add(x float64, n int) {
	if n <= 0 {
		return
	}
	e.agile += blend(e.AgileWeight, float64(n)) * (x - e.agile)
	e.stable += blend(e.StableWeight, float64(n)) * (x - e.stable)
	if math.Abs(e.agile-e.stable) >= e.Gap {
		if n > e.Enter-e.count {
			e.count, e.useAgile = e.Enter, true
		} else {
			e.count += n
		}
		return
	}
	if e.count -= n; e.count <= e.Leave || !e.useAgile {
		e.count, e.useAgile = 0, false
	}
}

// Decay ages both averages as n samples of zero would, without counting them.
func (e *Estimator) Decay(n float64) {
	e.agile *= 1 - blend(e.AgileWeight, n)
	e.stable *= 1 - blend(e.StableWeight, n)
}

// Reset forgets every sample and keeps the settings.
func (e *Estimator) Reset() { e.agile, e.stable, e.count, e.useAgile = 0, 0, 0, false }

// Value returns the chosen average.
func (e *Estimator) Value() float64 {
	if e.useAgile {
		return e.agile
	}
	return e.stable
}

// Averages returns both averages, and whether the agile one is chosen.
func (e *Estimator) Averages() (agile, stable float64, useAgile bool) {
	return e.agile, e.stable, e.useAgile
}
