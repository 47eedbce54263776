package e2e

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/testkit"
)

// Under fair=host, no host can crowd another out, whatever it does or did.

// A crowd is hosts with numbers from first, which all send alike.
type crowd struct {
	first, hosts, flows int
	size                units.Size
	each                units.Rate // of a host
	from, to            time.Duration
}

// offers has the hosts take turns, and not all send at one instant.
func (c crowd) offers() (offers []offer) {
	gap := c.each.Time(c.size + 14)
	for i := range c.hosts {
		offers = append(offers, offer{
			first: (c.first + i) * perHost, flows: c.flows, size: c.size,
			from: c.from + gap*time.Duration(i)/time.Duration(c.hosts), to: c.to, gap: gap,
		})
	}
	return offers
}

// ratesOf returns what each of a crowd's hosts got from some time until the crowd stopped.
func (b *bareLink) ratesOf(c crowd, from time.Duration) []units.Rate {
	rates := make([]units.Rate, c.hosts)
	for _, d := range b.left {
		if i := d.host() - c.first; 0 <= i && i < c.hosts && from <= d.left && d.left < c.to {
			rates[i] += units.Rate(8 * float64(d.size) / (c.to - from).Seconds())
		}
	}
	return rates
}

// mostUnderCap is what may pass a cap in a span: a tenth more than its rate, or on a slow one the two frames
// that htb lets it save up.
func mostUnderCap(limit units.Rate, span time.Duration) units.Rate {
	return limit + max(limit/10, units.Rate(8*float64(2*fullFrame)/span.Seconds()))
}

// carried returns the rate at which all left between two times, and wants that to fill
// the link. On ingress, drops are charged to it.
func (b *bareLink) carried(rate units.Rate, from, to time.Duration) units.Rate {
	b.t.Helper()
	carried := units.Rate(8 * float64(bytesBetween(b.left, from, to)) / (to - from).Seconds())
	least := rate * 95 / 100
	if b.dir == ingress {
		least = least * 2 / 3
	}
	testkit.Within(b.m, "what the link carried", carried, least, rate*102/100)
	return carried
}

func TestASwarmThatStartsFirstGetsOneShare(t *testing.T) {
	eachSide(t, func(t *testing.T, w way) {
		for _, flows := range []int{600, 1500} {
			t.Run(fmt.Sprint(flows), func(t *testing.T) {
				const rate, settled, end = 5 * units.Mbit, 2500 * ms, 4500 * ms
				w.keys = "fair=host"
				b := newBareLink(t, w, rate)
				swarm := crowd{first: 0, hosts: 1, flows: flows, size: 1000, each: 6 * units.Mbit, to: end}
				others := crowd{first: 1, hosts: 9, flows: 1, size: 1500, each: units.Mbit, from: 1500 * ms, to: end}
				b.play(slices.Concat(swarm.offers(), others.offers()))

				share := b.carried(rate, settled, end) / 10
				testkit.Within(b.m, "the swarm's share", b.ratesOf(swarm, settled)[0], share*4/5, 650*units.Kbit)
				testkit.Within(b.m, "the least share of another host", slices.Min(b.ratesOf(others, settled)), share*4/5, rate)
				b.wantInOrder()
			})
		}
	})
}

// Each of the other hosts takes its turns, and has more sparse flows than the fast lane lets in.
func TestWhatOthersSendByTheFastLaneLeavesAHostItsShare(t *testing.T) {
	eachSide(t, func(t *testing.T, w way) {
		const rate, settled, end = 8 * units.Mbit, 2 * time.Second, 4 * time.Second
		w.keys = "fair=host"
		b := newBareLink(t, w, rate)
		all := crowd{first: 0, hosts: 10, flows: 1, size: 1500, each: rate / 8, to: end}
		sparse := crowd{first: 1, hosts: 9, flows: 8, size: 300, each: rate / 22, to: end}.offers()
		for i := range sparse {
			sparse[i].first += all.flows
		}
		b.play(slices.Concat(all.offers(), sparse))
		testkit.Within(b.m, "the share of the host with none", b.ratesOf(all, settled)[0], b.carried(rate, settled, end)/10*4/5, rate)
	})
}

// A tier has its threshold whatever else is sent, so best effort alone pays for the tier's part of the fast lane.
func TestWhatATierSendsByTheFastLaneLeavesAHostItsShare(t *testing.T) {
	eachWay(t, func(t *testing.T, w way) {
		const rate, settled, end = 800 * units.Kbit, 2 * time.Second, 8 * time.Second
		b := newBareLink(t, w, rate, fmt.Sprintf("rule.tv=host %v tier video", bareAddress(1)))
		both := crowd{first: 0, hosts: 2, flows: 1, size: 1500, each: rate, to: end}
		sparse := offer{first: perHost + both.flows, flows: 16, size: 100, to: end, gap: (rate / 5).Time(114)}
		b.play(append(both.offers(), sparse))
		testkit.Within(b.m, "the rate of the host in best effort", b.ratesOf(both, settled)[0], rate/2*4/5, rate)
	}, way{dir: egress, btf: noBTF, keys: "fair=host"}, way{dir: egress, keys: "fair=host"})
}

// The field's link had 50 Mbit/s. It is the numbers of hosts and flows that matter.
func TestHostsThatHaveGoneQuietCostLatecomersNothing(t *testing.T) {
	eachSide(t, func(t *testing.T, w way) {
		const rate, settled, end = 10 * units.Mbit, 8 * time.Second, 10 * time.Second
		w.keys = "fair=host"
		b := newBareLink(t, w, rate)
		early := crowd{first: 1, hosts: 14, flows: 24, size: 1500, each: rate / 10, to: 4 * time.Second}
		late := crowd{first: 20, hosts: 24, flows: 2, size: 1500, each: rate / 16, from: 6500 * ms, to: end}
		call := offer{first: light, size: 1000, from: settled, to: end, gap: time.Second / 20} // half a share
		b.play(slices.Concat(early.offers(), late.offers(), []offer{call}))

		share := b.carried(rate, settled, end) / 25
		testkit.Within(b.m, "the least share of a latecomer", slices.Min(b.ratesOf(late, settled)), share*4/5, rate)
		testkit.Within(b.m, "the late call's loss", b.lost(light), 0, 0)
		b.wantInOrder()
	})
}

// A household at every stated limit at once is joined by more than the queue can
// tell apart, and then left to a few newcomers.
func TestTheStatedLimitsHoldTogetherAndPastThemServiceIsEven(t *testing.T) {
	eachSide(t, func(t *testing.T, w way) {
		const rate, size, hostCap = 4 * units.Mbit, 500, 32 * units.Kbit
		settled := 2 * time.Second
		capped := crowd{first: 0, hosts: 4, flows: 2, size: size, each: 3 * hostCap, to: settled + 3*time.Second}
		busy := crowd{first: 4, hosts: 59, flows: 2, size: size, each: rate / 48, to: capped.to}
		quiet := crowd{first: 63, hosts: 250 - 63, flows: 1, size: 60, each: 400, to: capped.to}
		tooMany := crowd{first: 300, hosts: 150, flows: 10, size: size, each: rate / 115, from: capped.to, to: capped.to + 7*time.Second}
		after := crowd{first: 500, hosts: 10, flows: 2, size: 1500, each: rate / 7, from: tooMany.to + 2*time.Second, to: tooMany.to + 8*time.Second}
		var rules []string
		for i := range 64 {
			host, action := capped.first+i, fmt.Sprintf("cap %dbit", hostCap)
			if i >= capped.hosts {
				host, action = quiet.first+i, []string{"cap 1mbit", "tier bulk", "tier video", "tier voice"}[i%4]
			}
			rules = append(rules, fmt.Sprintf("rule.r%d=host %v %s", i, bareAddress(host), action))
		}
		w.keys = "fair=host"
		b := newBareLink(t, w, rate, rules...)
		b.play(slices.Concat(capped.offers(), busy.offers(), quiet.offers(), tooMany.offers(), after.offers()))
		b.wantInOrder()

		share := b.carried(rate, settled, busy.to) / 63
		testkit.Within(b.m, "at the limits, the least share of a busy host", slices.Min(b.ratesOf(busy, settled)), share*4/5, rate)
		testkit.Within(b.m, "at the limits, the least under a cap", slices.Min(b.ratesOf(capped, settled)), hostCap*4/5, rate)
		testkit.Within(b.m, "at the limits, the most under a cap", slices.Max(b.ratesOf(capped, settled)), 0, mostUnderCap(hostCap, capped.to-settled))
		losers := 0
		for i := range quiet.hosts {
			if b.lost((quiet.first+i)*perHost) > 0 {
				losers++
				t.Logf("host %d lost packets; these came out: %v", quiet.first+i, b.of((quiet.first+i)*perHost))
			}
		}
		testkit.Within(b.m, "at the limits, the number of quiet hosts that lost a packet", losers, 0, 0)

		// Hosts that share a queue share its drops by chance, and a share here is 22 to 32 packets.
		settled = tooMany.from + 2*time.Second
		share = b.carried(rate, settled, tooMany.to) / 150
		shares := slices.Sorted(slices.Values(b.ratesOf(tooMany, settled)))
		least := share / 2
		if w.btf == noBTF {
			least = share * 2 / 5 // there it varies from just under a half to 0.7
		}
		testkit.Within(b.m, "past the limits, the share of the poorest tenth", shares[len(shares)/10], least, rate)
		testkit.Within(b.m, "past the limits, the least share", shares[0], share/8, rate)

		settled = after.from + time.Second
		share = b.carried(rate, settled, after.to) / 10
		testkit.Within(b.m, "afterwards, the least share", slices.Min(b.ratesOf(after, settled)), share*4/5, rate)
	})
}
