package traffic

import (
	"slices"
	"strings"
	"testing"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/scenario"
)

var link = scenario.Link{Rate: 10 * units.Mbit, RTT: 50 * time.Millisecond, MTU: 1500}

func newBed(t *testing.T) *testbed.Testbed {
	t.Helper()
	testkit.NeedRoot(t)
	testbed.RaisePriority()
	bed, err := testbed.New(testbed.Config{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(bed.Close)
	return bed
}

// runIdle runs groups for a second on a testbed with no bottleneck.
func runIdle(t *testing.T, seed uint64, groups ...scenario.Group) []Tally {
	t.Helper()
	l, err := Open(newBed(t), link, groups, time.Second, seed)
	if err != nil {
		t.Fatal(err)
	}
	defer l.Close()
	var s Sample
	l.Start()
	l.Begin()
	for s.At < 2500*time.Millisecond || l.Pending() {
		time.Sleep(20 * time.Millisecond)
		l.Poll(&s)
		if s.At > 10*time.Second {
			t.Fatal("still pending after 10 s")
		}
	}
	l.End()
	if err := l.Err(); err != nil {
		t.Fatal(err)
	}
	return l.Tallies()
}

func oneSecond(kind scenario.Kind, change func(*scenario.Group)) scenario.Group {
	g := scenario.NewGroup(kind, link)
	g.Start, g.Spread, g.Stop = 500*time.Millisecond, 0, 1500*time.Millisecond
	change(&g)
	return g
}

func TestDatagramsKeepTheirRateAndAllArrive(t *testing.T) {
	t.Parallel()
	const perSecond = 1514 * 8 // one full frame a second
	tallies := runIdle(t, 1,
		oneSecond(scenario.Flood, func(g *scenario.Group) { g.Rate = 2000 * perSecond }),
		oneSecond(scenario.CBR, func(g *scenario.Group) { g.Rate, g.Count, g.IPv6 = 50*perSecond, 3, true }),
		oneSecond(scenario.Probe, func(g *scenario.Group) { g.Reverse = true }),
		oneSecond(scenario.Ping, func(*scenario.Group) {}),
		oneSecond(scenario.Ping, func(g *scenario.Group) { g.IPv6, g.Reverse, g.RTT = true, true, 120*time.Millisecond }))
	for i, want := range []int64{2000, 150, 97, 11, 11} {
		got := tallies[i]
		if got.Sent < want || got.Sent > want+4 || got.Received != got.Sent {
			t.Errorf("%s: %d sent and %d received, want %d", got.Spec.Kind, got.Sent, got.Received, want)
		}
		// Data is not delayed, and a ping takes its path's round trip: no more, no less.
		if d := got.Delay.Quantile(0.5); got.Spec.Kind != scenario.Flood && (d <= 0 || d > 10*time.Millisecond) {
			t.Errorf("%s: median delay %s on an idle path", got.Spec.Kind, d)
		}
	}
}

func TestFetchesFollowTheSeed(t *testing.T) {
	t.Parallel()
	m := testkit.Measures(t)
	pages := oneSecond(scenario.Web, func(g *scenario.Group) {
		g.Count, g.Every, g.Objects, g.Connections, g.Size = 2, 200*time.Millisecond, 3, 1, [2]units.Size{100, 1000}
	})
	delivered := func(seed uint64) []units.Size {
		got := runIdle(t, seed, pages)[0]
		// A handshake, then three requests in turn.
		testkit.Within(m, "the fastest page's time", got.Completion.Quantile(0), 4*link.RTT, 5*link.RTT)
		if got.Unfinished > 0 {
			t.Errorf("%d pages are unfinished", got.Unfinished)
		}
		return []units.Size{got.Flows[0].Delivered, got.Flows[1].Delivered}
	}
	if a, again, b := delivered(1), delivered(1), delivered(2); !slices.Equal(a, again) || slices.Equal(a, b) {
		t.Errorf("seed 1 fetched %v and then %v, and seed 2 %v", a, again, b)
	}
}

func TestUnknownCongestionControlIsNamed(t *testing.T) {
	g := oneSecond(scenario.Bulk, func(g *scenario.Group) { g.CC = "nonesuch" })
	if _, err := Open(newBed(t), link, []scenario.Group{g}, time.Second, 1); err == nil || !strings.Contains(err.Error(), "modprobe tcp_nonesuch") {
		t.Errorf("got %v", err)
	}
}
