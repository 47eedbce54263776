package result

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mathext"
)

// Estimate is what several runs say of one measure.
type Estimate struct {
	N      int     `json:"n"`
	Median float64 `json:"median"`
	Mean   float64 `json:"mean"`
	// Deviation is the sample standard deviation, and CI95 the half-width of
	// Student's 95 % interval around the mean. Both are 0 for one run.
	Deviation float64 `json:"deviation"`
	CI95      float64 `json:"ci95"`
	Min       float64 `json:"min"`
	Max       float64 `json:"max"`
}

// EstimateOf sums up at least one value.
func EstimateOf(values []float64) Estimate {
	sorted, n := slices.Sorted(slices.Values(values)), len(values)
	e := Estimate{N: n, Min: sorted[0], Max: sorted[n-1], Median: (sorted[(n-1)/2] + sorted[n/2]) / 2}
	for _, v := range sorted {
		e.Mean += v
	}
	e.Mean /= float64(n)
	if n > 1 {
		var squares float64
		for _, v := range sorted {
			squares += (v - e.Mean) * (v - e.Mean)
		}
		e.Deviation = math.Sqrt(squares / float64(n-1))
		e.CI95 = student(0.05, float64(n-1)) * e.Deviation / math.Sqrt(float64(n))
	}
	return e
}

// student returns the t that chance exceeds, either way, with probability
// alpha: P(|T| > t) = I(df/(df+t²); df/2, 1/2).
func student(alpha, df float64) float64 {
	x := mathext.InvRegIncBeta(df/2, 0.5, alpha)
	return math.Sqrt(df * (1 - x) / x)
}
