package runner

import (
	"strings"
	"testing"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/traffic"
	"aqmctl/testenv/result"
	"aqmctl/testenv/scenario"
)

func TestAFlowKeepsItsECNWhenItsSYNIsLost(t *testing.T) {
	r := newDesk(t).run("duration='2.5s'; [link]; rate='2mbit'; loss='30%'; [tcp]; sack=false; [[flows]]; kind='bulk'; count=60; ecn=true", "taildrop")[0]
	if warnings := strings.Join(r.Health.Warnings, "; "); strings.Contains(warnings, "ECN") {
		t.Error(warnings)
	}
	stored, err := result.Load(r.Dir)
	if err != nil {
		t.Fatal(err)
	}
	if s := stored[0].Sysctls; s["tcp_ecn_fallback"] != "0" || s["tcp_sack"] != "0" || s["tcp_rmem"] != "4096 8388608 134217728" {
		t.Errorf("the run is stored with %v", s)
	}
	if _, counted := stored[0].Summary[result.Starved]; !counted {
		t.Error("its summary does not count starved flows")
	}
}

func TestAccessLinksHoldTheirFlowsAndNoOthers(t *testing.T) {
	d, m := newDesk(t), testkit.Measures(t)
	const group = "[[flows]]; kind='bulk'; count=4; cc='reno'; access-rate='500kbit'; "
	r := d.run("duration='3s'; warmup='1s'; [link]; rate='20mbit'; rtt='10ms'; mtu=500; "+group+"name='own'; "+group+"name='shared'; access-links=2; "+probe, "taildrop")[0]
	within(t, m, r, result.PartOf("group", "own", false).Rate(), 1.8, 2.2)
	within(t, m, r, result.PartOf("group", "shared", false).Rate(), 0.9, 1.1)
	within(t, m, r, result.ProbeDelayP50, 0, 2)
}

func TestStarvedFlowsAreJudgedWithinTheirGroups(t *testing.T) {
	s := &scenario.Scenario{Duration: 10 * time.Second, Warmup: 2 * time.Second}
	tally := func(g scenario.Group, delivered ...units.Size) traffic.Tally {
		t := traffic.Tally{Spec: &g}
		for _, size := range delivered {
			t.Flows = append(t.Flows, traffic.Counts{Delivered: size})
		}
		return t
	}
	sum := result.Summary{}
	addStarved(sum, s, []traffic.Tally{
		tally(scenario.Group{Kind: scenario.Bulk}, 0, 40, 60, 1900),                       // two
		tally(scenario.Group{Kind: scenario.Video, Start: 8 * time.Second}, 3, 4),         // brief, but alike
		tally(scenario.Group{Kind: scenario.Bulk, Start: 5 * time.Second}, 0, 0, 0),       // all three
		tally(scenario.Group{Kind: scenario.Bulk, Stop: 2 * time.Second}, 0),              // over before the window
		tally(scenario.Group{Kind: scenario.Bulk, Spread: 9500 * time.Millisecond}, 0, 9), // may have only just begun
		tally(scenario.Group{Kind: scenario.Web}, 0, 9),
	})
	if sum[result.Starved] != 5 {
		t.Errorf("got %v, want 5", sum)
	}
}
