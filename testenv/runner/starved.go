package runner

import (
	"cmp"
	"time"

	"aqmctl/testenv/internal/traffic"
	"aqmctl/testenv/result"
	"aqmctl/testenv/scenario"
)

const (
	// A flow is starved if it delivers no more than this part of its group's mean.
	starvedShare = 0.1
	// leastChance is the time that a group's last flow must have had, in the window, for the group to be judged.
	leastChance = time.Second
)

// addStarved counts the long flows that got next to nothing. A steady queue can
// be had by shutting flows out, which no other measure shows once flows come and go.
func addStarved(sum result.Summary, s *scenario.Scenario, tallies []traffic.Tally) {
	for _, t := range tallies {
		g := t.Spec
		if !g.Kind.Long() || cmp.Or(g.Stop, s.Duration)-max(g.Start+g.Spread, s.Warmup) < leastChance {
			continue
		}
		var mean, starved float64
		for _, f := range t.Flows {
			mean += float64(f.Delivered) / float64(len(t.Flows))
		}
		for _, f := range t.Flows {
			if float64(f.Delivered) <= starvedShare*mean {
				starved++
			}
		}
		sum[result.Starved] += starved
	}
}
