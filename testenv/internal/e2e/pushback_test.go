package e2e

import (
	"fmt"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"aqmctl/control/units"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/scenario"
)

// Only a device that sends can push back, so there is no case for ingress.
func TestAnIdleCapAddsNoDelayOnADeviceThatPushesBack(t *testing.T) {
	eachWay(t, func(t *testing.T, w way) {
		const actual, backpressure = 10 * units.Mbit, 0x80 // IFF_BACKPRESSURE
		l := measuredLab(t, testbed.Config{})
		testkit.NeedLinux(t, 7, 3, "a tap that pushes back")
		l.tunPair(unix.IFF_TAP|backpressure, 1, actual)
		l.run("ip link set wire txqueuelen 4") // the tap's own ring, which no qdisc can shorten
		l.addressWire()
		bulk := flows(scenario.Bulk, 4, 20*ms)
		l.routeOverWire(bulk)
		l.attach(w.btf, fmt.Sprint("wire rate=", 10*actual))
		load := l.start(actual, bulk)
		judge := func(when string) {
			time.Sleep(3 * time.Second)
			r := load.measure(1500 * ms)
			testkit.Within(l.m, when+", goodput", r.goodput(actual, false), 75, 105)
			testkit.Within(l.m, when+", the flows' delay", r.bulkDelay, 0, 35*ms)
		}
		judge("with no cap")
		set := l.command("aqmctl", "set", "wire", "rule.nobody=host 192.0.2.1 cap 1mbit")
		finish(t, set, func() error { return atUsualPriority(l.Router, set.Start) }).ok(t)
		judge("with the cap")
	}, way{dir: egress}, way{dir: egress, btf: noBTF})
}
