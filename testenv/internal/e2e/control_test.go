package e2e

import (
	"fmt"
	"testing"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/api"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/scenario"
)

const usualRTT = 40 * time.Millisecond

// The load of the next test is one that a plain FIFO cannot hold.
func TestFIFOBloats(t *testing.T) {
	t.Parallel()
	l := measuredLab(t, testbed.Config{Offload: true})
	l.run("aqmctl attach wan --rate 20mbit --algo taildrop --set limit=240ms")
	load := l.start(20*units.Mbit, flows(scenario.Bulk, 8, usualRTT))
	time.Sleep(5 * time.Second)
	r := load.measure(4 * time.Second)
	testkit.Within(l.m, "the flows' delay", r.bulkDelay, 180*time.Millisecond, 250*time.Millisecond)
}

// promise is what an algorithm's defaults have to hold on a link.
type promise struct {
	rate    units.Rate
	flows   int
	goodput float64
	delay   time.Duration
	// window is shorter on a fast link, where a second has more packets to judge by.
	window time.Duration
}

var (
	usualPromise   = promise{20 * units.Mbit, 8, 95, 15 * time.Millisecond, 6 * time.Second}
	mainAlgorithms = []string{"wdse", "nfl", "dewma", "auto"}
)

func TestAlgorithmsHoldTheQueueWithNoSettingButTheRate(t *testing.T) {
	t.Parallel()
	for _, link := range []promise{
		usualPromise,
		{2 * units.Mbit, 2, 90, 40 * time.Millisecond, 8 * time.Second},
		{100 * units.Mbit, 8, 90, 40 * time.Millisecond, 3 * time.Second},
	} {
		for _, algo := range mainAlgorithms {
			t.Run(fmt.Sprintf("%s/%s", link.rate, algo), func(t *testing.T) {
				t.Parallel()
				if link.rate > usualPromise.rate && algo != "auto" { // each takes the VM a minute
					testkit.OnRequest(t, "AQMCTL_FAST_LINKS", "1")
				}
				l := measuredLab(t, testbed.Config{Offload: true})
				l.run("aqmctl attach wan --rate %s --algo %s", link.rate, algo)
				link.check(t, l)
			})
		}
	}
}

func TestAlgorithmsHoldTheQueueWithoutBTF(t *testing.T) {
	t.Parallel()
	for _, algo := range mainAlgorithms {
		t.Run(algo, func(t *testing.T) {
			t.Parallel()
			l := measuredLab(t, testbed.Config{Offload: true})
			// The daemon inherits a view of the kernel with no types in it.
			script := `mount -t tmpfs none /sys/kernel/btf && exec "$@"`
			attach := l.command("unshare", "--mount", "sh", "-c", script, "-",
				binary(t), "attach", "wan", "--rate", usualPromise.rate.String(), "--algo", algo)
			finish(t, attach, func() error { return atUsualPriority(l.Router, attach.Start) }).ok(t)
			wantShown(t, l.status().Attachments[0].Queue.Source, "model")
			usualPromise.check(t, l)
		})
	}
}

func (p promise) check(t *testing.T, l *lab) {
	t.Helper()
	load := l.start(p.rate, flows(scenario.Bulk, p.flows, usualRTT))
	time.Sleep(5 * time.Second)
	before := l.status().Attachments[0]
	r := load.measure(p.window)
	after := l.status().Attachments[0]

	t.Log(r)
	testkit.Within(l.m, "goodput", r.goodput(p.rate, false), p.goodput, 101)
	testkit.Within(l.m, "the flows' delay", r.bulkDelay, 0, p.delay)
	// It has to be the controller's doing, not a small buffer's.
	limit, err := units.ParseDepth(after.Params["limit"])
	if err != nil || limit.Time(p.rate, 1514) < 100*time.Millisecond {
		t.Errorf("limit %q is under 100 ms (%v)", after.Params["limit"], err)
	}
	if err := controllersDoing(before.Counters, after.Counters); err != nil {
		l.m.Missf("%v", err)
	}
}

// controllersDoing wants nine in ten of the drops between two readings to be the
// algorithm's. The program's own rule holds a queue too, with no tick at all.
func controllersDoing(before, after api.Counters) error {
	chosen := after.DroppedController - before.DroppedController
	fallback, forced := after.DroppedFallback-before.DroppedFallback, after.DroppedOverflow-before.DroppedOverflow
	if chosen == 0 || chosen < 9*(fallback+forced) {
		return fmt.Errorf("%d drops by the controller, %d by the fallback rule and %d by a full buffer", chosen, fallback, forced)
	}
	return nil
}
