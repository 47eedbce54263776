package program

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/loader/internal/hosts"
)

func policyRig(t *testing.T) (rig, queue.Shape) {
	shape := plainShape
	shape.Wash, shape.NAT = true, true
	r := newRig(t, shape)
	r.SetDrain(100 * units.Gbit)
	return r, shape
}

// again sends another packet of a flow, and returns what the program now makes of it.
func (r rig) again(e Entry, frame []byte) Entry {
	r.send(frame)
	e, _ = r.Entry(e.Place)
	return e
}

func deviceAt(address netip.Addr, refs ...queue.HostRef) hosts.Host {
	return hosts.Host{Device: &hosts.Device{Host: queue.Host{Address: address}, Refs: refs}}
}

var (
	someSubnets = rapid.Map(rapid.SampledFrom([]string{
		"192.0.0.0/23", "192.0.1.1/32", "198.51.100.0/24", "0.0.0.0/0", "2001:db8::100/120", "2001:db8::/32", "::/0",
	}), netip.MustParsePrefix)
	someDevices = rapid.SampledFrom([]queue.HostRef{{Name: "tv"}, {Name: "nas"}, {MAC: queue.MAC{2, 1}}, {Subnet: netip.MustParsePrefix("10.0.0.1/32")}})
	someHosts   = rapid.OneOf(someDevices, rapid.Map(someSubnets, func(p netip.Prefix) queue.HostRef { return queue.HostRef{Subnet: p} }))
	somePorts   = rapid.SampledFrom([]queue.Ports{{First: 443, Last: 443}, {First: 444, Last: 1000}, {First: 1002, Last: 1003}})

	someMatches = rapid.Custom(func(t *rapid.T) queue.Match {
		m := queue.Match{
			Hosts: rapid.SliceOfN(someHosts, 0, 2).Draw(t, "hosts"), Remotes: rapid.SliceOfN(someSubnets, 0, 2).Draw(t, "remotes"),
			Ports: rapid.SliceOfN(somePorts, 0, 2).Draw(t, "ports"), Protocol: rapid.SampledFrom([]queue.Protocol{"", queue.UDP, queue.TCP}).Draw(t, "protocol"),
			HasDSCP: rapid.Bool().Draw(t, "marked"), DSCP: rapid.Uint8Max(1).Draw(t, "dscp"), Not: queue.Terms(rapid.Uint8Max(31).Draw(t, "not")),
		}
		if len(m.Hosts) == 0 {
			m.Not &^= queue.HostTerm
		}
		return m
	})
)

// The program and Match.Holds go about it in different ways, and must agree.
func TestFirstRuleThatMatchesWins(t *testing.T) {
	r, shape := policyRig(t)
	rapid.Check(t, func(rt *rapid.T) {
		shape.Rules = nil
		// Rules that match nothing push the others to any of the places.
		for range rapid.IntRange(0, queue.MaxRules-8).Draw(rt, "before") {
			shape.Rules = append(shape.Rules, queue.Rule{Name: "never", Match: queue.Match{Protocol: queue.ICMP}, Tier: queue.Bulk})
		}
		for i, m := range rapid.SliceOfN(someMatches, 8, 8).Draw(rt, "matches") {
			shape.Rules = append(shape.Rules, queue.Rule{Name: fmt.Sprint(i), Match: m, Tier: queue.Voice})
		}
		r.reshape(shape)
		c := craft{v6: rapid.Bool().Draw(rt, "v6"), host: rapid.SampledFrom([]int{1, 257, 513}).Draw(rt, "host"),
			port: rapid.IntRange(0, 4).Draw(rt, "port"), tos: rapid.Uint8Max(7).Draw(rt, "tos")}
		clear(r.answers)
		got := r.sorted(c.bytes(t))
		subject := queue.Subject{Local: got.Source, Remote: got.Destination, Protocol: queue.UDP, DSCP: c.tos >> 2}
		check := func(answered bool) {
			want := ""
			for _, rule := range slices.Backward(shape.Rules) {
				if rule.Holds(subject) && (answered || !rule.Negates(queue.HostTerm)) {
					want = rule.Name
				}
			}
			if got.Rule != want || got.Source.Port() != uint16(1000+c.port) || (got.Tier == queue.Voice) != (want != "") {
				rt.Fatalf("answered %v: %+v, want rule %q", answered, got, want)
			}
		}
		check(false)
		for range 2 {
			subject.Device = rapid.SliceOfN(someDevices, 0, 2).Draw(rt, "device")
			r.Answer(got.Place, got.Tag, deviceAt(got.Source.Addr(), subject.Device...), queue.NoTier)
			got = r.again(got, c.bytes(t))
			check(true)
		}
	})
}

func TestCoversOnlyWhatItHoldsFor(t *testing.T) {
	covered := 0
	rapid.Check(t, func(t *rapid.T) {
		matches := rapid.SliceOfN(someMatches, 30, 30).Draw(t, "matches")
		s := queue.Subject{
			Local:  netip.AddrPortFrom(someSubnets.Draw(t, "host").Addr(), somePorts.Draw(t, "port").Last),
			Remote: netip.AddrPortFrom(someSubnets.Draw(t, "remote").Addr(), 9), Protocol: queue.UDP,
			Device: []queue.HostRef{rapid.SampledFrom([]queue.HostRef{{Name: "tv"}, {Name: "nas"}}).Draw(t, "name")},
		}
		for i, narrow := range matches {
			for j, wide := range matches {
				if i == j && !wide.Covers(narrow) || wide.Covers(narrow) && narrow.Holds(s) && !wide.Holds(s) {
					t.Fatalf("%+v and %+v, for %+v", wide, narrow, s)
				} else if i != j && wide.Covers(narrow) {
					covered++
				}
			}
		}
	})
	if covered == 0 {
		t.Error("none covered another")
	}
}

func TestAnAnswerNeverPicksAnotherRuleAfterAChange(t *testing.T) {
	r, shape := policyRig(t)
	named := func(name string) queue.Rule {
		return queue.Rule{Name: name, Match: queue.Match{Hosts: []queue.HostRef{{Name: name}}}, Cap: units.Mbit}
	}
	shape.Rules = []queue.Rule{named("tv")}
	r.reshape(shape)
	frame := craft{}.bytes(t)
	e := r.sorted(frame)
	r.Answer(e.Place, e.Tag, deviceAt(e.Source.Addr(), queue.HostRef{Name: "tv"}), queue.NoTier)
	shape.Rules[0].Cap *= 2
	if r.reshape(shape); r.again(e, frame).Rule != "tv" {
		t.Error("the answer did not outlast a new rate")
	}
	shape.Rules = []queue.Rule{named("nas"), named("tv")}
	if r.reshape(shape); r.again(e, frame).Rule != "" {
		t.Errorf("the TV is under the rule %q", r.again(e, frame).Rule)
	}
}

func TestFullTablesMatchToTheirLastEntry(t *testing.T) {
	r, shape := policyRig(t)
	frame := craft{}.bytes(t)
	flow, rule := r.sorted(frame), queue.Rule{Name: "last", Tier: queue.Bulk}
	for i := range queue.MaxSubnets + queue.MaxExempt - 1 {
		subnet := netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 0, byte(i >> 8), byte(i)}), 32)
		if i < queue.MaxExempt {
			shape.Exempt = append(shape.Exempt, subnet)
		} else {
			rule.Remotes = append(rule.Remotes, subnet)
		}
	}
	for port := range uint16(queue.MaxPorts - 1) {
		rule.Ports = append(rule.Ports, queue.Ports{First: port + 1, Last: port + 1})
	}
	rule.Remotes = append(rule.Remotes, netip.PrefixFrom(flow.Destination.Addr(), 32))
	rule.Ports = append(rule.Ports, queue.Ports{First: flow.Source.Port(), Last: flow.Source.Port()})
	shape.Rules = []queue.Rule{rule}
	if r.reshape(shape); r.sorted(frame).Rule != "last" || r.sorted(craft{port: 1}.bytes(t)).Rule != "" {
		t.Error("the rule does not pick out its flow")
	}
}

func TestALongFlowFollowsTheClock(t *testing.T) {
	r, shape := policyRig(t)
	night := queue.Schedule{Days: queue.EveryDay, From: 22 * 60, Until: 7 * 60}
	shape.Rules = []queue.Rule{
		{Name: "night", Match: queue.Match{During: night}, Cap: units.Mbit},
		{Name: "day", Match: queue.Match{During: night, Not: queue.DuringTerm}, Cap: units.Gbit},
	}
	r.reshape(shape)
	frame := craft{}.bytes(t)
	e := r.sorted(frame)
	for i, hour := range []int{21, 22, 7, 6} {
		r.FollowClock(time.Date(2026, 1, 1, hour, 0, 0, 0, time.UTC))
		if got := r.again(e, frame).Rule; got != []string{"day", "night"}[i%2] || !r.Rules()[i%2].Dormant {
			t.Errorf("at %d: the rule %q of %+v", hour, got, r.Rules())
		}
	}
}
