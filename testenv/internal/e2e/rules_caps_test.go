package e2e

import (
	"fmt"
	"slices"
	"syscall"
	"testing"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/scenario"
)

func overIPv6(g scenario.Group) scenario.Group {
	g.IPv6 = true
	return g
}

// The PC is capped by its IPv4 address, and each guest by itself. All but one speak IPv6 too.
func TestACapHoldsForADeviceInBothFamilies(t *testing.T) {
	eachWay(t, func(t *testing.T, w way) {
		const rate, most, pc, guest, other = 10 * units.Mbit, units.Mbit, 1, 2, 3
		l := measuredLab(t, atHome())
		for _, n := range []int{pc, guest} {
			l.converse(n, false) // as its lease would
		}
		l.attach(w.btf, fmt.Sprintf("wan %s=%v %s", w.dir.Key("rate"), rate, w.keys),
			fmt.Sprintf("rule.a=host %v cap %v", testbed.HomeAddress(pc, false), most), fmt.Sprint("rule.b=each cap ", 2*most))
		load := l.start(rate, overIPv6(hostFlows(pc, 2, w.dir)),
			hostFlows(guest, 2, w.dir), overIPv6(hostFlows(guest, 2, w.dir)), hostFlows(other, 1, w.dir))
		time.Sleep(2 * time.Second)
		for _, daemon := range []string{"alive", "dead", "restarted"} {
			got := load.measure(2 * time.Second).rates()
			testkit.Within(l.m, daemon+": the PC's rate", units.Rate(got[0]), most*8/10, most*11/10)
			testkit.Within(l.m, daemon+": a guest's rate", units.Rate(got[1]+got[2]), 2*most*8/10, 2*most*11/10)
			testkit.Within(l.m, daemon+": another guest's rate", units.Rate(got[3]), 2*most*8/10, 2*most*11/10)
			switch daemon {
			case "alive":
				l.signalDaemon(syscall.SIGKILL)
			case "dead":
				l.set("wash=on")
			}
		}
	}, way{dir: ingress, btf: noBTF}, way{dir: egress, keys: "fair=flow"}, way{dir: egress, btf: noBTF, keys: "algo=pie"})
}

func TestShortFlowsDoNotEscapeADevicesOwnCap(t *testing.T) {
	eachWay(t, func(t *testing.T, w way) {
		const most, length, gap, large = 2 * units.Mbit, 3 * time.Second, time.Second / 500, 1400
		const flows, flowsPerLookup = int(length / gap), 10
		l := measuredLab(t, atHome())
		lookups, guests := l.newQueries(owner, flows/flowsPerLookup, 60, 120), l.newQueries(guest, flows, large, 60)
		l.attach(w.btf, "wan rate=50mbit", fmt.Sprint("rule.guests=host 192.168.1.0/24 each cap ", most))
		start := time.Now()
		for i := range flows {
			time.Sleep(time.Until(start.Add(time.Duration(i) * gap)))
			if guests.ask(i); i%flowsPerLookup == 0 {
				lookups.ask(i / flowsPerLookup)
			}
		}
		got := units.Rate(float64(guests.heard.Load()) * 8 * (large + 42) / time.Since(start).Seconds())
		testkit.Within(l.m, "the guest's rate", got, most*3/4, most*11/10)
		time.Sleep(time.Second)
		testkit.Within(l.m, "the number of another's lookups that were lost", int64(len(lookups.sockets))-lookups.answered(), 0, 0)
	}, way{dir: egress, btf: noBTF})
}

// A whole subnet of guests is more than there are pools for.
func TestACapForEachHoldsAtTheLimitAndPastItServiceIsEven(t *testing.T) {
	eachWay(t, func(t *testing.T, w way) {
		const rate, size, most = 20 * units.Mbit, 300, 64 * units.Kbit
		busy := crowd{first: 0, hosts: 63, flows: 2, size: size, each: most * 3 / 2, to: 5 * time.Second}
		all := crowd{first: 0, hosts: 250, flows: 1, size: size, each: most * 3 / 4, from: busy.to, to: 11 * time.Second}
		rules := []string{fmt.Sprintf("rule.z=host 10.9.0.0/24 each cap %v", most)}
		for i := range 63 {
			rules = append(rules, fmt.Sprintf("rule.r%d=host pc%[1]d,10.8.0.%[1]d cap 1mbit", i))
		}
		b := newBareLink(t, w, rate, rules...)
		b.play(slices.Concat(busy.offers(), all.offers()))
		b.wantInOrder()

		rates := b.ratesOf(busy, 2*time.Second)
		testkit.Within(b.m, "at the limit, the least", slices.Min(rates), most*85/100, rate)
		testkit.Within(b.m, "at the limit, the most", slices.Max(rates), 0, mostUnderCap(most, busy.to-2*time.Second))
		rates = slices.Sorted(slices.Values(b.ratesOf(all, all.from+2*time.Second)))
		share := 64 * most / 250
		testkit.Within(b.m, "past it, the poorest tenth", rates[len(rates)/10], share/2, rate)
		testkit.Within(b.m, "past it, the least", rates[0], share/8, rate)
		testkit.Within(b.m, "past it, the most", rates[len(rates)-1], 0, most*11/10)
	}, way{dir: egress, btf: noBTF, keys: "fair=host"}, way{dir: egress, keys: "fair=flow"})
}

func TestAConnectionMarkedAsBulkGivesWayBothWays(t *testing.T) {
	eachWay(t, func(t *testing.T, w way) {
		testkit.NeedProgram(t, "nft")
		l := measuredLab(t, atHome())
		l.run("nft add table inet t ; add chain inet t c { type filter hook forward priority 0 ; } ; "+
			"add rule inet t c ip saddr %v ct mark set 0x100 ; add rule inet t c meta mark set ct mark", testbed.HomeAddress(guest, false))
		l.attach(w.btf, fmt.Sprintf("wan %s=%v fwmark=0xf00", w.dir.Key("rate"), hostsRate))
		load := l.start(hostsRate, hostFlows(owner, 2, w.dir), hostFlows(guest, 2, w.dir))
		time.Sleep(2 * time.Second)
		got := load.measure(2 * time.Second).rates()
		testkit.Within(l.m, "the marked host's share", 100*got[1]/(got[0]+got[1]), 3, 15)
	}, way{dir: ingress, btf: noBTF}, way{dir: egress})
}
