package e2e

import (
	"fmt"
	"sync"
	"testing"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/scenario"
)

// These hold the queue to what cake does with the same load, or no shaper at all.

// At half these rates, only a quarter as much of the link is lost.
func TestBulkFlowsFillTheLinkBesideABurstyCall(t *testing.T) {
	fillsTheLinkAsCakeDoes(t, 18*units.Mbit, 5*time.Second, func(dir queue.Direction) []scenario.Group {
		call := flows(scenario.Call, 1, hostsRTT)
		call.Rate, call.Host, call.Home, call.Reverse = 1500*units.Kbit, "host1", 1, dir == ingress
		return []scenario.Group{hostFlows(1, 4, dir), call}
	})
}

// QUIC is dear in the VM, so this is half of the field's eight flows on half of its 20 Mbit/s.
func TestQUICFlowsFillTheLink(t *testing.T) {
	fillsTheLinkAsCakeDoes(t, 10*units.Mbit, 6*time.Second, func(dir queue.Direction) []scenario.Group {
		bulk := hostFlows(1, 4, dir)
		bulk.CC, bulk.RTT, bulk.Packet = scenario.QUIC, 40*ms, 1480 // the most that quic-go sends
		return []scenario.Group{bulk}
	})
}

// fillsTheLinkAsCakeDoes wants a load's use of the link within a point of cake's.
func fillsTheLinkAsCakeDoes(t *testing.T, rate units.Rate, span time.Duration, groups func(queue.Direction) []scenario.Group) {
	use := func(l *lab, dir queue.Direction) (percent float64) {
		load := l.start(rate, groups(dir)...)
		defer load.Close()
		time.Sleep(3 * time.Second)
		for _, delivered := range load.measure(span).rates() {
			percent += 100 * delivered / float64(rate)
		}
		return percent
	}
	var cakes sync.Map // by direction, measured once with BTF or without
	eachSide(t, func(t *testing.T, w way) {
		l := measuredLab(t, atHome())
		testkit.NeedQdisc(t, "cake")
		cake, measured := cakes.Load(w.dir)
		if !measured {
			rival := newLab(t, atHome())
			rival.addCake(w.dir, rate)
			cake = use(rival, w.dir)
			cakes.Store(w.dir, cake)
		}
		testkit.Within(l.m, "cake's use of the link", cake.(float64), 80, 102)
		l.attach(w.btf, fmt.Sprintf("wan %s=%v", w.dir.Key("rate"), rate))
		testkit.Within(l.m, "our use of the link", use(l, w.dir), cake.(float64)-1, 102)
	})
}

func (l *lab) addCake(dir queue.Direction, rate units.Rate) {
	l.t.Helper()
	device := "wan"
	if dir == ingress {
		l.must(l.Router.AddIFB(device))
		var err error
		device, err = l.Router.IFB()
		l.must(err)
	}
	l.run("tc qdisc add dev %s root cake bandwidth %dbit %s", device, rate, dir)
}

// A flood does not slow down for drops, and those have crossed the line already.
func TestIngressUnderAFloodIsNoWorseThanNoShaper(t *testing.T) {
	const line, rate = 1100 * units.Kbit, units.Mbit
	eachWay(t, func(t *testing.T, w way) {
		testkit.Slow(t)
		m := measures(t, testkit.Measures)
		try := func(l *lab) (arrived units.Rate, gameDelay time.Duration) {
			flood, game := flows(scenario.Flood, 1, hostsRTT), flows(scenario.Probe, 1, hostsRTT)
			flood.Rate, flood.Reverse = 800*units.Kbit, true
			game.Every, game.Reverse = time.Second/30, true
			download := flows(scenario.Bulk, 1, hostsRTT)
			download.Reverse = true
			load := l.start(line, flood, download, game)
			defer load.Close()
			time.Sleep(5 * time.Second)
			r := load.measure(8 * time.Second)
			return units.Rate(r.rates()[0] + r.rates()[1]), r.probeP50
		}
		unshaped, unshapedDelay := try(behindModem(t, line))
		testkit.Within(m, "with no shaper, what arrives", unshaped, line*85/100, line)
		t.Logf("with no shaper, the game's delay is %v", unshapedDelay)

		l := behindModem(t, line)
		l.attach(w.btf, fmt.Sprint("wan ingress.rate=", rate))
		arrived, delay := try(l)
		// The rate itself gives up an eleventh of the line, and chance a twentieth.
		testkit.Within(m, "shaped, what arrives", arrived, unshaped*rate/line*19/20, line)
		// Either way the modem is full, and the median lies somewhere on TCP's sawtooth.
		testkit.Within(m, "shaped, the game's delay", delay, 1, unshapedDelay*11/10)
	}, way{dir: ingress}, way{dir: ingress, btf: noBTF})
}
