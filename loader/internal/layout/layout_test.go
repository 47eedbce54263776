package layout

import (
	"fmt"
	"maps"
	"net/netip"
	"reflect"
	"testing"

	"pgregory.net/rapid"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/loader/internal/bpf"
)

func drawShape(t *rapid.T) queue.Shape {
	shape := queue.Shape{Fair: rapid.SampledFrom([]queue.Fair{queue.FairOff, queue.FairFlow, queue.FairHost}).Draw(t, "fair")}
	shape.DSCP = rapid.SampledFrom([]queue.Marks{queue.OneTier, queue.Diffserv3, queue.Diffserv4}).Draw(t, "dscp")
	for i := range rapid.IntRange(0, 6).Draw(t, "rules") {
		shape.Rules = append(shape.Rules, queue.Rule{
			Name: fmt.Sprint(i), Match: queue.Match{Ports: []queue.Ports{{First: uint16(i + 1), Last: uint16(i + 1)}}}, Each: rapid.Bool().Draw(t, "each"),
			Tier: queue.Tier(rapid.IntRange(0, 4).Draw(t, "tier")), Cap: units.Rate(rapid.IntRange(0, 3).Draw(t, "cap")) * units.Mbit,
		})
	}
	return shape
}

func crowded(p Pool) Use { return Use{Held: p.Lanes[:p.Open], Flows: 1000, Owned: true} }

// settle shares and releases, as the daemon does, until nothing changes.
func settle(t interface{ Fatalf(string, ...any) }, l *Layout, use func(Pool) Use, check func()) {
	for range 100 {
		before := l.Clone()
		l.Share(use, true)
		check()
		l.Release(func(int) bool { return true })
		if check(); reflect.DeepEqual(before, *l) {
			return
		}
	}
	t.Fatalf("it never settles: %d pools, %d lanes", len(l.Pools), l.BulkLanes())
}

// A lane may hold packets, so whatever is asked and whoever is busy, it keeps its place until it is released.
func TestLanesAreNeverSharedOrMoved(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l, home := New(), map[int][2]int{}
		for range 4 {
			shape := drawShape(t)
			if err := l.Fit(shape); err != nil {
				t.Fatal(err)
			}
			checkLanes(t, l, home)
			flows, owned := rapid.IntRange(0, 400).Draw(t, "flows"), rapid.IntRange(0, 70).Draw(t, "hosts")
			settle(t, &l, func(p Pool) Use { return Use{Flows: flows, Owned: p.Number <= owned} }, func() { checkLanes(t, l, home) })
			for i, rule := range shape.Rules {
				if band := l.RuleBands[i]; l.Bands[band].Cap != rule.Cap || len(l.Serving(band)) == 0 {
					t.Fatalf("%+v has band %+v", rule, l.Bands[band])
				} else if rule.Cap > 0 && l.Pools[l.Serving(band)[0]].Nested != (rule.Each || shape.Fair == queue.FairHost) {
					t.Fatalf("%+v has the pools %v of %+v", rule, l.Serving(band), l.Pools)
				}
			}
		}
	})
}

func TestEveryCapFindsRoomAfterAnyGrowth(t *testing.T) {
	for _, fair := range []queue.Fair{queue.FairFlow, queue.FairHost} {
		l, shape := New(), queue.Shape{Fair: fair}
		if err := l.Fit(shape); err != nil {
			t.Fatal(err)
		}
		settle(t, &l, crowded, func() {})
		shape.DSCP = queue.Diffserv4
		for i := range queue.MaxRules {
			shape.Rules = append(shape.Rules, queue.Rule{Name: fmt.Sprint(i), Cap: units.Mbit})
		}
		if err := l.Fit(shape); err != nil {
			t.Errorf("fair %d: %v", fair, err)
		}
	}
}

func TestWhatCameBeforeMakesNoDifference(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l, shape := New(), queue.Shape{Fair: queue.FairHost}
		for i := range rapid.SampledFrom([]int{0, queue.MaxRules}).Draw(t, "caps") {
			shape.Rules = append(shape.Rules, queue.Rule{Name: fmt.Sprint(i), Cap: units.Mbit})
		}
		if err := l.Fit(shape); err != nil {
			t.Fatal(err)
		}
		settle(t, &l, crowded, func() {})
		count, flows := rapid.IntRange(1, bpf.BandPools-1).Draw(t, "hosts"), rapid.IntRange(1, 200).Draw(t, "flows")
		owners := map[int]bool{}
		use := func(p Pool) Use {
			if p.Band == 0 && p.Number != l.Pools[l.Serving(0)[0]].Number && (owners[p.Number] || len(owners) < count) {
				owners[p.Number] = true
				return Use{Held: p.Lanes[:min(flows, p.Open)], Flows: flows, Owned: true}
			}
			return Use{}
		}
		settle(t, &l, use, func() {})
		least := min(flows+1, 700/count)
		for _, p := range l.Pools {
			if len(owners) != count || owners[p.Number] && p.Open < least {
				t.Fatalf("%d hosts have a pool, and one of those %d lanes", len(owners), p.Open)
			}
		}
	})
}

func TestTheCommonPoolTakesTheTurnsOfHostsThatWaitInIt(t *testing.T) {
	l := New()
	if err := l.Fit(queue.Shape{Fair: queue.FairHost}); err != nil {
		t.Fatal(err)
	}
	settle(t, &l, crowded, func() {})
	common := l.Serving(0)[0]
	for _, c := range []struct{ waiting, empty, want int }{{40, 20, 20}, {5, 20, 4}, {500, 0, 0}, {0, 20, 0}} {
		empty := 0
		l.Share(func(p Pool) Use {
			if p.Number == l.Pools[common].Number {
				return Use{Flows: c.waiting}
			}
			empty++
			return Use{Owned: true, Flows: rank(empty > c.empty)}
		}, true)
		if got := l.Pools[common].Lent; got != c.want || l.IsLending() != (c.want > 0) {
			t.Errorf("%+v: it is lent %d turns", c, got)
		}
	}
}

func TestCapTravelsInTheTierOfTheFirstRuleThatCoversIt(t *testing.T) {
	on := func(subnet string) queue.Match {
		return queue.Match{Hosts: []queue.HostRef{{Subnet: netip.MustParsePrefix(subnet)}}}
	}
	rules := []queue.Rule{
		{Match: queue.Match{Protocol: queue.UDP}, Tier: queue.Voice},
		{Match: on("10.1.0.0/16"), Tier: queue.Bulk},
		{Match: on("10.1.2.3/32"), Tier: queue.Video, Cap: 1},
		{Match: on("10.2.0.0/16"), Tier: queue.Video, Cap: 1},
		{Match: on("10.0.0.0/8"), Cap: 1},
	}
	for i, want := range []queue.Tier{queue.Bulk, queue.Video, queue.BestEffort} {
		if got := tierOfCap(rules, rules[2+i]); got != want {
			t.Errorf("%v: %v, want %v", rules[2+i].Hosts, got, want)
		}
	}
}

func checkLanes(t *rapid.T, l Layout, home map[int][2]int) {
	seen, numbers := map[int]bool{}, map[int]bool{}
	for _, p := range l.Pools {
		if numbers[p.Number] || len(p.Lanes) == 0 {
			t.Fatalf("pool %+v", p)
		}
		numbers[p.Number] = true
		for _, lane := range p.Lanes {
			place := [2]int{p.Number, int(l.Bands[p.Band].Tier)}
			if was, had := home[lane]; seen[lane] || had && was != place || lane < 1 || lane >= queue.MaxLanes {
				t.Fatalf("lane %d is in %+v", lane, p)
			}
			seen[lane], home[lane] = true, place
		}
	}
	maps.DeleteFunc(home, func(lane int, _ [2]int) bool { return !seen[lane] })
}
