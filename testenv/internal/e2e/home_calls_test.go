package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/api"
	"aqmctl/internal/queue"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/traffic"
	"aqmctl/testenv/scenario"
)

// Nothing here has a setting but the rate, and no call has a mark.

func callOf(host int, dir queue.Direction, wire scenario.Wire) scenario.Group {
	g := flows(scenario.Call, 1, hostsRTT)
	g.Host, g.Home, g.Reverse, g.Wire = fmt.Sprint("host", host), host, dir == ingress, wire
	return g
}

func (l *lab) attachOneWay(w way, rate units.Rate) {
	l.t.Helper()
	l.attach(w.btf, fmt.Sprintf("wan %s=%v", w.dir.Key("rate"), rate))
}

func (l *lab) wantWhole(call traffic.Tally, longest time.Duration) {
	l.t.Helper()
	name := fmt.Sprintf("%s's call", call.Spec.Host)
	testkit.Within(l.m, "the loss of "+name+", in percent", 100*float64(call.Sent-call.Received)/float64(call.Sent), 0, 0.5)
	testkit.Within(l.m, "the p99 wait of "+name, call.Delay.Quantile(0.99), 0, longest)
}

// One call is on the host that has the 16 flows, and the others are not.
func TestCallsGetWhatTheySendBesideBulkFlows(t *testing.T) {
	eachWay(t, func(t *testing.T, w way) {
		const rate = 20 * units.Mbit
		l := mainJobLab(t, atHome())
		l.attachOneWay(w, rate)
		relayed := callOf(2, w.dir, scenario.TURN)
		relayed.IPv6 = true
		load := l.start(rate, hostFlows(1, 16, w.dir), callOf(1, w.dir, scenario.RTP), relayed, callOf(3, w.dir, scenario.RTP))
		time.Sleep(1500 * ms)
		got := load.measure(2500 * ms)
		for _, call := range got.tallies[1:] {
			l.wantWhole(call, 25*ms)
		}
		testkit.Within(l.m, "the bulk flows' rate", units.Rate(got.rates()[0]), 10*units.Mbit, rate)

		shown := slices.DeleteFunc(l.traffic("--window 200ms").Flows, func(f api.Flow) bool { return !f.Call })
		if calls := l.status().Attachments[0].Calls; len(shown) != 3 || calls.Active != 3 || calls.Bytes == 0 {
			t.Errorf("status has %+v, and flows has these calls: %+v", calls, shown)
		}
		if text := l.run("aqmctl status"); !strings.Contains(text, "calls    3 now") {
			t.Errorf("status says:\n%s", text)
		}
	}, way{dir: egress, btf: noBTF}, way{dir: egress}, way{dir: ingress}, way{dir: ingress, btf: noBTF})
}

func TestACallComesOutOfItsHostsShare(t *testing.T) {
	eachSide(t, func(t *testing.T, w way) {
		const rate = 8 * units.Mbit
		l := measuredLab(t, atHome())
		l.attachOneWay(w, rate)
		load := l.start(rate, callOf(1, w.dir, scenario.RTP), hostFlows(1, 2, w.dir), hostFlows(2, 2, w.dir))
		time.Sleep(2 * time.Second)
		got := load.measure(4 * time.Second)
		l.wantWhole(got.tallies[0], 25*ms)
		rates := got.rates()
		all := rates[0] + rates[1] + rates[2]
		testkit.Within(l.m, "the other host's percentage", 100*rates[2]/all, 41, 59)
		testkit.Within(l.m, "the percentage of the link in use", 100*all/float64(rate), 85, 101)
	})
}

func TestACallThatBeganFirstIsFoundWithinHalfASecond(t *testing.T) {
	t.Parallel()
	const rate = 9500 * units.Kbit
	l := measuredLab(t, atHome())
	l.attachOneWay(way{dir: egress}, rate)
	l.set("calls=off")
	load := l.start(rate, hostFlows(1, 16, egress), callOf(1, egress, scenario.RTP))
	time.Sleep(time.Second)
	call := load.measure(time.Second).tallies[1]
	testkit.Within(l.m, "the percentage that arrives with calls=off", 100*call.Received/call.Sent, 1, 70)
	l.run("aqmctl detach wan")
	l.attachOneWay(way{dir: egress}, rate)
	time.Sleep(500 * ms)
	l.wantWhole(load.measure(2 * time.Second).tallies[1], 25*ms)
}

func TestACallFitsASlowLine(t *testing.T) {
	eachSide(t, func(t *testing.T, w way) {
		const rate = 3 * units.Mbit
		l := measuredLab(t, atHome())
		l.attachOneWay(w, rate)
		call := callOf(1, w.dir, scenario.RTP)
		call.Adapts = true
		load := l.start(rate, hostFlows(1, 16, w.dir), call)
		time.Sleep(3 * time.Second)
		got := load.measure(5 * time.Second)
		t.Logf("the call settles on %.0f bit/s, and the others get %.0f", got.rates()[1], got.rates()[0])
		// The call sends a frame at once, which takes 28 ms even on an empty line of this rate.
		l.wantWhole(got.tallies[1], rate.Time(call.Rate.Size(scenario.CallFrame))+10*ms)
	})
}

func TestAFloodDressedAsRTPLeavesTCPItsShare(t *testing.T) {
	eachWay(t, func(t *testing.T, w way) {
		const rate = 10 * units.Mbit
		l := measuredLab(t, atHome())
		l.attachOneWay(w, rate)
		flood := callOf(1, w.dir, scenario.RTP)
		flood.Rate = 2 * rate
		load := l.start(rate, hostFlows(1, 4, w.dir), flood)
		time.Sleep(2 * time.Second)
		testkit.Within(l.m, "the percentage of the link that TCP keeps", load.measure(3*time.Second).goodput(rate, false), 70, 100)
	}, way{dir: egress}, way{dir: egress, btf: noBTF})
}
