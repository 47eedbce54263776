package e2e

import (
	"testing"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/line"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/scenario"
)

const homeRTT = 20 * time.Millisecond

// followedHome has both rates followed, with no other setting but those given.
func followedHome(t *testing.T, down, up units.Rate, settings string) *lab {
	t.Parallel()
	modem := func(rate units.Rate) testbed.Modem {
		return testbed.Modem{Line: line.Line{Rate: rate}, Buffer: units.TimeDepth(300 * time.Millisecond)}
	}
	l := measuredLab(t, testbed.Config{Outside: &testbed.Outside{Up: modem(up), Down: modem(down), RTT: homeRTT}})
	l.Start(time.Now())
	l.run("aqmctl attach wan --rate auto --ingress-rate auto %s", settings)
	return l
}

// ofAHost returns flows of a host behind NAT.
func ofAHost(kind scenario.Kind, count int, download bool) scenario.Group {
	g := flows(kind, count, homeRTT)
	g.Host, g.Home, g.Reverse = "pc", 1, download
	return g
}

// TestTrafficWithNoTimestampsIsFollowed has a fifth of the line that the simulation has, as the VM is dear.
func TestTrafficWithNoTimestampsIsFollowed(t *testing.T) {
	const down, up = 10 * units.Mbit, 4 * units.Mbit
	windows := func(g *scenario.Group) { g.NoTimestamps = true }
	for name, c := range map[string]struct {
		change   func(*scenario.Group)
		settings string
	}{
		"windows":    {change: windows},
		"reflectors": {change: windows, settings: "--set reflectors=10.2.0.2,10.2.0.3,10.2.0.4"},
		"quic":       {change: func(g *scenario.Group) { g.CC, g.Remote.IgnoresPings = scenario.QUIC, true }},
	} {
		t.Run(name, func(t *testing.T) {
			l := followedHome(t, down, up, c.settings)
			downloads, uploads := ofAHost(scenario.Bulk, 4, true), ofAHost(scenario.Bulk, 4, false)
			c.change(&downloads)
			c.change(&uploads)
			ld := l.start(down, downloads, uploads, ofAHost(scenario.Probe, 1, true), ofAHost(scenario.Probe, 1, false))
			time.Sleep(6 * time.Second)
			r := ld.measure(5 * time.Second)
			testkit.Within(l.m, "the downloads' goodput", r.goodput(down, true), 75, 100)
			testkit.Within(l.m, "the uploads' goodput", r.goodput(up, false), 75, 100)
			for i, way := range []string{"down", "up"} {
				testkit.Within(l.m, "a game's p95 in ms, "+way, r.tallies[2+i].Delay.Quantile(0.95).Seconds()*1e3, 0, 20)
			}
		})
	}
}

func TestASlowServerDoesNotHoldTheHomeBack(t *testing.T) {
	for name, download := range map[string]bool{"down": true, "up": false} {
		t.Run(name, func(t *testing.T) {
			const rate = 20 * units.Mbit
			l := followedHome(t, rate, rate, "")
			slow, stream := ofAHost(scenario.Bulk, 1, download), ofAHost(scenario.CBR, 1, download)
			slow.Remote = scenario.Remote{Name: "slow", Rate: 2 * units.Mbit, Buffer: 300 * time.Millisecond}
			stream.Rate, stream.Start = 3*units.Mbit, 6*time.Second
			ld := l.start(rate, slow, stream)
			time.Sleep(stream.Start + 2*time.Second)
			r := ld.measure(3 * time.Second)
			testkit.Within(l.m, "the stream's loss in percent", 100*float64(r.lost)/float64(r.sent), 0, 0.5)
		})
	}
}
