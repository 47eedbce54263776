package e2e

import (
	"fmt"
	"testing"
	"time"

	"aqmctl/control/units"
	"aqmctl/testenv/internal/scenario"
	"aqmctl/testenv/internal/testbed"
)

const usualRTT = 40 * time.Millisecond

// The load of the next test is one that a plain FIFO cannot hold.
func TestFIFOBloats(t *testing.T) {
	t.Parallel()
	l := newLab(t, testbed.Config{Offload: true})
	l.run("aqmctl attach wan --rate 20mbit --algo taildrop --set limit=240ms")
	load := l.start(20*units.Mbit, flows(scenario.Bulk, 8, usualRTT))
	time.Sleep(5 * time.Second)
	r := load.measure(6 * time.Second)
	if t.Log(r); r.bulkDelay < 180*time.Millisecond {
		t.Errorf("a FIFO of 240 ms held only %s", r.bulkDelay)
	}
}

func TestAlgorithmsHoldTheQueueWithNoSettingButTheRate(t *testing.T) {
	t.Parallel()
	for _, link := range []struct {
		rate    units.Rate
		flows   int
		goodput float64
		delay   time.Duration
	}{
		{20 * units.Mbit, 8, 95, 15 * time.Millisecond},
		{2 * units.Mbit, 2, 90, 40 * time.Millisecond},
		{100 * units.Mbit, 8, 90, 40 * time.Millisecond},
	} {
		for _, algo := range []string{"wdse", "nfl", "dewma", "auto"} {
			t.Run(fmt.Sprintf("%s/%s", link.rate, algo), func(t *testing.T) {
				t.Parallel()
				l := newLab(t, testbed.Config{Offload: true})
				l.run("aqmctl attach wan --rate %s --algo %s", link.rate, algo)
				load := l.start(link.rate, flows(scenario.Bulk, link.flows, usualRTT))
				time.Sleep(5 * time.Second)
				before := l.status().Attachments[0]
				r := load.measure(8 * time.Second)
				after := l.status().Attachments[0]

				goodput := r.goodput(link.rate, false)
				t.Logf("goodput %.1f %%, %s", goodput, r)
				if goodput < link.goodput || goodput > 101 || r.bulkDelay > link.delay {
					t.Errorf("want %g to 100 %% goodput and at most %s", link.goodput, link.delay)
				}
				// It has to be the controller's doing, not a small buffer's.
				limit, err := units.ParseDepth(after.Params["limit"])
				if err != nil || limit.Time(link.rate, 1514) < 100*time.Millisecond {
					t.Errorf("limit %q is under 100 ms (%v)", after.Params["limit"], err)
				}
				chosen := after.Counters.DroppedAQM - before.Counters.DroppedAQM
				forced := after.Counters.DroppedOverflow - before.Counters.DroppedOverflow
				if chosen == 0 || chosen < 9*forced {
					t.Errorf("%d drops by the probability and %d by a full buffer", chosen, forced)
				}
			})
		}
	}
}
