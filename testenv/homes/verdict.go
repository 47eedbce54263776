package homes

import (
	"math"

	"aqmctl/testenv/result"
)

// A Verdict sets one run against another.
type Verdict struct {
	// Judged is false if either run is missing or spoilt.
	Judged bool `json:"judged"`
	// By names the measures that are worse by more than their margins.
	By []result.Key `json:"by"`
	// weight is by how many margins, in all.
	weight float64
}

// A margin returns how much worse than a reference a measure may be, or +Inf.
type margin func(key result.Key, reference float64) float64

// lostMargin is against cake. It is wider for a rate that had to be found.
func lostMargin(rateGiven bool) margin {
	return func(key result.Key, cake float64) float64 {
		switch key {
		case UseDown, UseUp, Game:
			if rateGiven {
				return 3
			}
			return 10
		case CallLossDown, CallLossUp:
			return 0.5
		case Stalls:
			return 1
		case Page, ShareDown, ShareUp:
			return 0.15 * cake
		}
		return math.Inf(1)
	}
}

// harmedMargin is against no shaper.
func harmedMargin(rateGiven bool) margin {
	return func(key result.Key, unshaped float64) float64 {
		switch key {
		case UseDown, UseUp:
			return unshaped / 4
		case Game, CallLossDown, CallLossUp, Stalls:
			return lostMargin(rateGiven)(key, unshaped)
		}
		return math.Inf(1)
	}
}

// overNoise widens a margin where the reference's own figure is bad, since two
// runs of such a game or call differ by a part of that figure, not by a constant.
func (m margin) overNoise(steady bool) margin {
	return func(key result.Key, reference float64) float64 {
		var part float64
		switch {
		case key == CallLossDown || key == CallLossUp:
			part = 0.25
		case key == Game && steady:
			part = 0.15
		case key == Game:
			part = 0.4
		}
		return max(m(key, reference), part*reference)
	}
}

func judge(run, reference *Row, allowed margin) *Verdict {
	v := &Verdict{Judged: run.sound() && reference.sound(), By: []result.Key{}}
	if !v.Judged {
		return v
	}
	// So that one wild figure does not outweigh many bad ones.
	const heaviest = 10
	for _, m := range measures {
		theirs, ok := reference.Measures[m.Key]
		if !ok {
			continue
		}
		// A measure is missing where nothing at all got through.
		worse := math.MaxFloat64
		if ours, ok := run.Measures[m.Key]; ok {
			worse = (theirs - ours) * float64(m.Better)
		}
		if most := allowed(m.Key, theirs); worse > most {
			v.By, v.weight = append(v.By, m.Key), v.weight+min(worse/most, heaviest)
		}
	}
	return v
}
