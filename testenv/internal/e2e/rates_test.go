package e2e

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"aqmctl/control/units"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/scenario"
)

// plainFIFO makes an attachment that drops nothing of a test's burst.
const plainFIFO = "--algo taildrop --limit 1000p"

// wire adds a "wire" with a link header, or a TUN with none, and a flow over it.
func (l *lab) wire(tun bool) datagramPipe {
	if tun {
		l.tunPair(unix.IFF_TUN, 1, 0)
	} else {
		l.vethPair("wire", "")
	}
	l.addressWire()
	pipe := l.datagramPipe(l.Router, l.Receiver, receiverOnWire)
	pipe.burst(1, 0) // resolves the address
	return pipe
}

func TestSlowLinks(t *testing.T) {
	t.Parallel()
	for _, rate := range []units.Rate{768 * units.Kbit, 256 * units.Kbit} {
		t.Run(rate.String(), func(t *testing.T) {
			t.Parallel()
			l := measuredLab(t, testbed.Config{})
			l.run("aqmctl attach wan --rate %v", rate)
			wantWithin(t, "the target", l.target(), rate.Time(1514), time.Second)
			load := l.start(rate, flows(scenario.Bulk, 2, 40*time.Millisecond))
			time.Sleep(5 * time.Second)
			testkit.Within(l.m, "goodput", load.measure(10*time.Second).goodput(rate, false), 90, 110)
		})
	}
}

func (l *lab) target() time.Duration {
	l.t.Helper()
	target, err := time.ParseDuration(l.status().Attachments[0].Params["target"])
	l.must(err)
	return target
}

func TestFastRatesDoNotWrap(t *testing.T) {
	t.Parallel()
	l := newLab(t, testbed.Config{})
	pipe := l.wire(false)
	for _, gigabits := range []int{1, 13, 40, 100} {
		l.run("aqmctl attach wire --rate %dgbit", gigabits)
		link := l.run("tc class show dev wire classid a9c1:1")
		wantShown(t, link, fmt.Sprintf("rate %dGbit ceil %[1]dGbit", gigabits))
		if strings.Contains(link, "burst 0b") {
			t.Errorf("no burst: %s", link)
		}
		pipe.burst(20, 1472)
		l.run("aqmctl detach wire")
	}
}

func TestWrongRatesChangeNothing(t *testing.T) {
	t.Parallel()
	l := newLab(t, testbed.Config{})
	before := l.listing("wan")
	inRange := []string{"kbit", "bit"}
	for rate, hints := range map[string][]string{
		"100mbps": {"100mbit", "800mbit"}, "100": {"100kbit", "100mbit"},
		"0": inRange, "-5mbit": inRange, "NaN": inRange, "1e30gbit": inRange, "": inRange,
	} {
		refusal := l.try(l.Router, "aqmctl attach wan --rate=%s", rate)
		if refusal.status != 2 {
			t.Errorf("rate %q: exit status %d", rate, refusal.status)
		}
		wantShown(t, refusal.stderr, hints...)
	}
	if after := l.listing("wan"); after != before {
		t.Errorf("before:\n%s\nafter:\n%s", before, after)
	}
}

func TestFramingIsTheSameWithAndWithoutALinkHeader(t *testing.T) {
	t.Parallel()
	const rate = units.Mbit
	for name, tun := range map[string]bool{"veth": false, "tun": true} {
		t.Run(name, func(t *testing.T) {
			l := measuredLab(t, testbed.Config{})
			pipe := l.wire(tun)
			l.run("aqmctl attach wire --rate %v --link pppoe-ptm %s", rate, plainFIFO)
			// (200 + 30) · 65/64 is 233.6. A link header counted or missed would be 14.
			testkit.Within(l.m, "the cost of 200 bytes", pipe.cost(rate, 300, 200), 231, 236.5)
		})
	}
}

func TestKeywordsAddUpToAnOverhead(t *testing.T) {
	t.Parallel()
	l := newLab(t, testbed.Config{})
	for _, framing := range []string{"--link pppoe-ptm,ether-vlan,noatm", "--overhead 34"} {
		l.run("aqmctl attach wan --rate 20mbit %s", framing)
		wantShown(t, l.run("tc -d class show dev wan classid a9c1:1"), "rate 20Mbit overhead 20 ", "linklayer ethernet", "mpu 0b")
		l.run("aqmctl detach wan")
	}
}

func TestATMCells(t *testing.T) {
	t.Parallel()
	const rate = 831 * units.Kbit
	l := measuredLab(t, testbed.Config{})
	pipe := l.wire(true)
	l.run("aqmctl attach wire --rate 831kbit --link atm --overhead 10")
	wantWithin(t, "the target", l.target(), 15800*time.Microsecond, time.Second)
	l.run("aqmctl attach wire --rate 831kbit --link atm --overhead 10 %s", plainFIFO)
	testkit.Within(l.m, "the cost of 28 bytes", pipe.cost(rate, 400, 28), 50, 58)
	testkit.Within(l.m, "the cost of 1,478 bytes", pipe.cost(rate, 60, 1478), 1643-25, 1643+25) // within half a cell
}

func TestIngressPastTheClaimedSpeed(t *testing.T) {
	t.Parallel()
	const rate = 15 * units.Mbit
	l := measuredLab(t, testbed.Config{})
	l.wire(true)
	l.run("ethtool -s wire speed 10")
	ifb := func() (links []struct{ Ifindex int }) {
		l.must(json.Unmarshal([]byte(l.run("ip -json link show")), &links))
		return links
	}
	l.run("aqmctl attach wire --ingress-rate 10mbit")
	before := fmt.Sprint(ifb())
	l.run("aqmctl set wire ingress.rate=15mbit")
	if after := fmt.Sprint(ifb()); after != before {
		t.Errorf("the devices were %s, and are %s", before, after)
	}
	bulk := flows(scenario.Bulk, 4, 20*time.Millisecond)
	bulk.Reverse = true
	l.routeOverWire(bulk)
	load := l.start(rate, bulk)
	time.Sleep(time.Second)
	testkit.Within(l.m, "goodput", load.measure(2*time.Second).goodput(rate, true), 85, 106)
}

func TestRateFallsUnderQueuedOffloadPackets(t *testing.T) {
	t.Parallel()
	const rate = 20 * units.Mbit
	l := measuredLab(t, testbed.Config{Offload: true})
	l.run("aqmctl attach wan --rate 100mbit")
	bulk := flows(scenario.Bulk, 4, 20*time.Millisecond)
	bulk.CC = "bbr"
	load := l.start(100*units.Mbit, bulk)
	time.Sleep(time.Second)
	l.run("aqmctl set wan rate=%v", rate)
	time.Sleep(time.Second)
	testkit.Within(l.m, "goodput", load.measure(3*time.Second).goodput(rate, false), 75, 115)
}

func TestBurstAfterAnIdleMinute(t *testing.T) {
	t.Parallel()
	testkit.NeedVM(t, "waits for a minute, which is free in virtual time")
	const frame = 1514
	for name, c := range map[string]struct {
		rate  units.Rate
		flags string
		burst time.Duration
	}{
		"the fast lane's": {20 * units.Mbit, "--fast-lane on", time.Millisecond},
		"the link's":      {100 * units.Mbit, "--fast-lane off", 512 * time.Microsecond},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l := measuredLab(t, testbed.Config{})
			pipe := l.wire(false)
			l.run("aqmctl attach wire --rate %v %s %s --fair flow", c.rate, plainFIFO, c.flags)
			pipe.burst(100, frame-42)
			time.Sleep(61 * time.Second) // htb saves tokens for up to a minute
			arrivals := pipe.burst(200, frame-42)
			var ahead units.Size
			for i, at := range arrivals {
				ahead = max(ahead, units.Size(i*frame)-c.rate.Size(at-arrivals[0]))
			}
			// A frame for each of the flow's two lanes, and one for the clocks.
			testkit.Within(l.m, "the most bytes ahead of the rate", float64(ahead), 0, float64(c.rate.Size(c.burst)+3*frame))
		})
	}
}
