package e2e

import (
	"encoding/json"
	"testing"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/api"
	"aqmctl/internal/testkit"
)

// watch is an errand that runs `aqmctl flows` for a second.
func (b *bareLink) watch(at time.Duration, seen *api.Traffic) errand {
	return errand{at, func() { b.must(json.Unmarshal([]byte(b.run("aqmctl flows near --json --window 1s")), seen)) }}
}

// total adds up the rows of the flows.
func total(seen api.Traffic) (sum api.Use) {
	for _, f := range seen.Flows {
		sum.Rate, sum.Dropped = sum.Rate+f.Rate, sum.Dropped+f.Dropped
	}
	return sum
}

func TestFlowsGivesTrueRatesOfACrowd(t *testing.T) {
	eachSide(t, func(t *testing.T, w way) {
		const rate, flows, settled, end = 5 * units.Mbit, 800, 2500 * ms, 4 * time.Second
		b := newBareLink(t, w, rate)
		c := crowd{hosts: 1, flows: flows, size: 500, each: rate * 6 / 5, to: end}
		var seen api.Traffic
		b.play(c.offers(), b.watch(settled, &seen))

		carried := b.carried(rate, settled, end)
		if len(seen.Flows) == 0 || len(seen.Hosts) == 0 {
			t.Fatalf("flows lists %+v", seen)
		}
		// A flow sends about two packets in the window, and as many may have waited from before.
		testkit.Within(b.m, "the rate of the busiest row", units.Rate(seen.Flows[0].Rate), 1, 4*c.each/flows)
		testkit.Within(b.m, "the rate of all rows", units.Rate(total(seen).Rate), carried*85/100, carried*115/100)
		testkit.Within(b.m, "the rate of the host's row", units.Rate(seen.Hosts[0].Rate), carried*85/100, carried*115/100)
	})
}

func TestFlowsCountsOnlyTheWindowsDrops(t *testing.T) {
	eachSide(t, func(t *testing.T, w way) {
		const rate, calmed = 2 * units.Mbit, 5 * time.Second
		b := newBareLink(t, w, rate)
		flood := crowd{hosts: 1, flows: 4, size: 1500, each: 2 * rate, to: calmed}
		calm := crowd{hosts: 1, flows: 4, size: 1500, each: rate / 4, from: calmed, to: calmed + 4*time.Second}
		var during, after api.Traffic
		b.play(append(flood.offers(), calm.offers()...), b.watch(3*time.Second, &during), b.watch(calmed+2*time.Second, &after))

		perSecond := float64((flood.each - b.carried(rate, 3*time.Second, calmed)).Size(time.Second)) / float64(fullFrame)
		testkit.Within(b.m, "dropped in a second of the flood", float64(total(during).Dropped), 0.75*perSecond, 1.25*perSecond)
		testkit.Within(b.m, "the number of rows after it", len(after.Flows), 4, 4)
		testkit.Within(b.m, "dropped in a second after it", total(after).Dropped, 0, 0)
	})
}
