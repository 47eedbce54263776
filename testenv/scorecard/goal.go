package scorecard

import (
	"cmp"
	"math"
	"time"

	"aqmctl/testenv/result"
)

// A goal bounds one measure: plus + times × cake's figure + frames × the time of
// one full frame.
type goal struct {
	key                 result.Key
	plus, times, frames float64
	// side is the side of the bound to be on, where the measure has no better way.
	side result.Better
	// ideal, if set, is the figure that it is best to be near.
	ideal float64
	// uncontested is for what the peers cannot be asked to do.
	uncontested bool
}

// between returns the goals of a figure that is to lie in a range.
func between(key result.Key, least, ideal, most float64) []goal {
	return []goal{{key: key, plus: least, ideal: ideal, side: result.Higher}, {key: key, plus: most, ideal: ideal, side: result.Lower}}
}

func (g goal) better() result.Better { return cmp.Or(g.side, result.MeasureOf(g.key).Better) }

func (g goal) bound(cake float64, frame time.Duration) float64 {
	bound := g.plus + g.frames*frame.Seconds()*1000
	if g.times != 0 {
		bound += g.times * cake
	}
	return bound
}

// gain is by how much ours is on the better side of theirs.
func (g goal) gain(ours, theirs float64) float64 { return (ours - theirs) * float64(g.better()) }

// tie returns the largest difference from a peer's figure that counts as none.
func (g goal) tie(theirs float64) float64 {
	switch g.key {
	case result.GoodputPercent, result.Utilisation:
		return 0.5
	case result.Jain:
		return 0.01
	default:
		return max(0.1, 0.05*theirs)
	}
}

func (g goal) judge(ours, theirs float64) Verdict {
	gain := g.gain(ours, theirs)
	if g.ideal != 0 {
		gain = math.Abs(theirs-g.ideal) - math.Abs(ours-g.ideal)
	}
	switch {
	case g.uncontested || math.IsNaN(gain):
		return ""
	case math.Abs(gain) <= g.tie(theirs):
		return Tied
	case gain > 0:
		return Won
	default:
		return Lost
	}
}
