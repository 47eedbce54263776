package autorate

import (
	"math"
	"testing"
	"time"

	"aqmctl/control/units"
)

func TestTheRuleIsAsStated(t *testing.T) {
	rule, rate := New(20*units.Mbit, 4*units.Mbit, 40*units.Mbit), 20*units.Mbit
	var now time.Duration
	var sent units.Size
	for _, phase := range []struct {
		name          string
		pings         int
		roundTrip     int // ms
		load, changes float64
	}{
		{"full for a second", 20, 40, 1, math.Pow(1.04, 4)}, // the first 300 ms count as after a cut
		{"light for a second", 20, 40, 0.5, 0.99},
		{"20 ms late each way, and light", 8, 80, 0.5, 0.996},
		{"full while so late", 20, 80, 1, math.Pow(1.0205, 5)}, // half the raise, as the baseline creeps up
		{"on time again", 8, 40, 0.5, 0.996},
		{"two late replies", 2, 400, 0.5, 1},
		{"a third", 1, 400, 1, 0.75},
		{"late for 300 ms more", 6, 400, 1, 0.75},
		{"late for long", 100, 400, 1, 0},
	} {
		want := max(float64(rate)*phase.changes, 4e6)
		for range phase.pings {
			now, sent = now+PingEvery, sent+units.Size(phase.load*float64(rate.Size(PingEvery)))
			rate = rule.Reply(now, time.Duration(phase.roundTrip)*time.Millisecond, sent)
		}
		if math.Abs(float64(rate)/want-1) > 0.002 {
			t.Errorf("%s: %v, want %.0f", phase.name, rate, want)
		}
	}
}
