package result

import "math"

// Verdict is how a measure changed.
type Verdict string

// Lost is a measure that the earlier runs had and the later ones lack, as when
// no transfer finishes. Changed is for a measure with no better way.
const (
	Same     Verdict = "same"
	Improved Verdict = "better"
	Worse    Verdict = "worse"
	Changed  Verdict = "changed"
	Lost     Verdict = "lost"
	New      Verdict = "new"
)

// Judge says whether after differs from before by more than noise.
func (m Measure) Judge(before, after Estimate) Verdict {
	change := after.Mean - before.Mean
	switch {
	case before.N == 0:
		return New
	case after.N == 0:
		return Lost
	case math.Abs(change) <= m.Threshold(before, after):
		return Same
	case m.Better == Neither:
		return Changed
	case change*float64(m.Better) > 0:
		return Improved
	}
	return Worse
}

// Threshold is the largest change of the mean that counts as noise: the
// measure's own floor, or the Interval if wider. With no interval, the floor is doubled.
func (m Measure) Threshold(before, after Estimate) float64 {
	floor := max(m.Noise, m.RelativeNoise*math.Abs(before.Mean))
	if interval, ok := Interval(before, after); ok {
		return max(floor, interval)
	}
	return 2 * floor
}

// Interval is the half-width of Welch's 95 % interval around the difference of
// two means. A single run is taken to scatter as the other side's do, and two
// single runs have no interval.
func Interval(few, many Estimate) (halfWidth float64, ok bool) {
	if few.N > many.N {
		few, many = many, few
	}
	nFew, nMany := float64(few.N), float64(many.N)
	switch {
	case many.N < 2:
		return 0, false
	case few.N < 2:
		return student(0.05, nMany-1) * many.Deviation * math.Sqrt(1+1/nMany), true
	}
	a, b := few.Deviation*few.Deviation/nFew, many.Deviation*many.Deviation/nMany
	df := (a + b) * (a + b) / (a*a/(nFew-1) + b*b/(nMany-1))
	if !finite(df) {
		return 0, true
	}
	return student(0.05, df) * math.Sqrt(a+b), true
}
