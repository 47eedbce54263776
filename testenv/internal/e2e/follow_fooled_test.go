package e2e

import (
	"fmt"
	"regexp"
	"slices"
	"testing"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/line"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/scenario"
	"aqmctl/testenv/variant"
)

// A ruse makes a steady line look as if it had a queue, or none. Two servers, which
// differ in their round trips, have two flows each.
type ruse struct {
	path  testbed.Outside
	load  func(first, second *scenario.Group)
	event func(l *lab, ld *load, dir queue.Direction)
}

const steadyLine = 10 * units.Mbit

var ruses = map[string]ruse{
	"none":      {},
	"far":       {load: func(first, _ *scenario.Group) { first.RTT = 250 * time.Millisecond }},
	"congested": {event: congestFirstServer},
	"route":     {event: lengthenRoute},
	"late-acks": {load: func(first, _ *scenario.Group) { *first = flows(scenario.Video, 4, first.RTT) }},
	"jitter":    {path: testbed.Outside{Jitter: 8 * time.Millisecond}},
	"loss":      {path: testbed.Outside{Loss: 0.01}},
	"idle":      {event: func(l *lab, ld *load, dir queue.Direction) { ld.Close(); lengthenRoute(l, ld, dir) }},
	"light": {event: lengthenRoute, load: func(first, second *scenario.Group) {
		*first, *second = flows(scenario.Video, 10, first.RTT), flows(scenario.Video, 10, second.RTT)
	}},
}

func lengthenRoute(l *lab, _ *load, _ queue.Direction) {
	if err := l.ShiftDelays(40 * time.Millisecond); err != nil {
		l.t.Fatal(err)
	}
}

// congestFirstServer gives that server a slow line of its own, with a deep buffer.
func congestFirstServer(l *lab, _ *load, dir queue.Direction) {
	device, hook, end := "eth0", "ingress", "dst"
	if dir == queue.Ingress {
		device, hook, end = "delay1", "egress", "src"
	}
	for _, command := range []string{
		"ip link add slow up type ifb",
		"tc qdisc add dev slow root tbf rate 2mbit burst 3000 latency 300ms",
		"tc qdisc add dev " + device + " clsact",
		fmt.Sprintf("tc filter add dev %s %s protocol ip u32 match ip %s 10.2.1.1 action mirred egress redirect dev slow", device, hook, end),
	} {
		l.try(l.Receiver, "%s", command).ok(l.t)
	}
	l.t.Cleanup(func() {
		if stats := l.try(l.Receiver, "tc -s qdisc show dev slow").ok(l.t); !heldBack.MatchString(stats) {
			l.t.Errorf("the server was not congested:\n%s", stats)
		}
	})
}

var heldBack = regexp.MustCompile(`overlimits [1-9]`)

// TestFollowingIsNotFooled wants each second's mean rate within a tenth of where it
// began, for as long as AQMCTL_RUSES says. Each event comes a quarter of the way in.
func TestFollowingIsNotFooled(t *testing.T) {
	length := testkit.Length(t, "AQMCTL_RUSES", 6*time.Second, 20*time.Second)
	t.Parallel()
	const start, settling = steadyLine * 97 / 100, 3
	for name, r := range ruses {
		for _, dir := range []queue.Direction{queue.Egress, queue.Ingress} {
			t.Run(name+"/"+string(dir), func(t *testing.T) {
				t.Parallel()
				l, followed := r.build(t, dir, start)
				first, second := flows(scenario.Bulk, 2, 40*time.Millisecond), flows(scenario.Bulk, 2, 42*time.Millisecond)
				if r.load != nil {
					r.load(&first, &second)
				}
				first.Reverse, second.Reverse = dir == queue.Ingress, dir == queue.Ingress
				ld := l.start(steadyLine, first, second)
				time.Sleep(settling * time.Second)
				shares := make([]float64, max(length/time.Second, 1))
				for i := range shares {
					if i == len(shares)/4 && r.event != nil {
						r.event(l, ld, dir)
					}
					for range 10 {
						time.Sleep(100 * time.Millisecond)
						shares[i] += 10 * float64(followed.Report().Rate) / float64(start)
					}
				}
				t.Logf("by the second: %.0f", shares)
				testkit.Within(l.m, "the lowest rate, in percent of the first,", slices.Min(shares), 90, 110)
				testkit.Within(l.m, "the highest", slices.Max(shares), 90, 110)
			})
		}
	}
}

func (r ruse) build(t *testing.T, dir queue.Direction, start units.Rate) (*lab, *testbed.Attachment) {
	modem := testbed.Modem{Line: line.Line{Rate: steadyLine}, Buffer: units.TimeDepth(300 * time.Millisecond)}
	r.path.Up, r.path.Down, r.path.RTT, r.path.Shifts = modem, modem, 20*time.Millisecond, true
	l := measuredLab(t, testbed.Config{Outside: &r.path})
	l.Start(time.Now())
	auto := variant.Variant{Name: "auto", Given: settings.Given{"min-rate": "1mbit"}}
	e, err := auto.Effective(variant.Place{Direction: dir, MTU: 1500, Rate: start, Rated: true})
	if err != nil {
		t.Fatal(err)
	}
	followed, err := l.Router.Attach(testbed.WAN, dir, e)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(followed.Close)
	return l, followed
}
