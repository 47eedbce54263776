package shaper

import (
	"math/rand/v2"
	"regexp"
	"testing"
	"time"

	"aqmctl/control"
	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/internal/testkit"
)

const probe = 9999 // a flow's number

func TestProgramSeesTheKernelsQueue(t *testing.T) {
	eachSource(t, "rate=100kbit algo=taildrop limit=100p", func(t *testing.T, w *wire) {
		m := testkit.Measures(t)
		w.send(1, 1250, 40) // 100 ms each
		time.Sleep(time.Second)
		w.send(1, 1250, 1)
		seen, report := w.queue.Latest(queue.Now()), w.Report()
		if diff := seen.Packets - report.Packets; diff < -2 || diff > 3 || report.Packets < 10 {
			m.Missf("the program saw %+v, netlink %d packets", seen, report.Packets)
		}
		if c := report.Counters; c.Offered != 41 || c.SentPackets+uint64(report.Packets) != 41 {
			t.Errorf("%+v with %d queued", c, report.Packets)
		}
	})
}

func TestEachFlowGetsALaneAndLanesGrow(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	eachSource(t, "rate=10mbit fast-lane=off", func(t *testing.T, w *wire) {
		w.eventually("40 flows have used 40 lanes", func() bool {
			every(50*time.Millisecond, 500*time.Millisecond, func(int) {
				for flow := range 40 {
					w.send(flow, 200, 1)
				}
			})
			// The link's class is listed too.
			return len(regexp.MustCompile(`Sent [1-9]`).FindAllString(w.ns.TC("-s class show dev near parent a9c1:"), -1)) > 40
		})
		if lanes := w.Report().Lanes; lanes > 200 {
			t.Errorf("40 flows made %d lanes", lanes)
		}
	})
}

func TestNoFlowIsReordered(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	for _, fair := range []string{"off", "flow", "host"} {
		t.Run(fair, func(t *testing.T) {
			eachSource(t, "rate=5mbit fair="+fair, func(t *testing.T, w *wire) {
				// Flows that keep turning from sparse to heavy and back, at about the rate.
				random := rand.New(rand.NewPCG(1, 2))
				every(4*time.Millisecond, 2*time.Second, func(int) {
					w.send(random.IntN(60), 100+random.IntN(1400), 1+random.IntN(5))
				})
				w.settle()
				c := w.Report().Counters
				w.mu.Lock()
				defer w.mu.Unlock()
				if c.Fast < 20 || c.Fast > c.Offered*9/10 || w.reordered > 0 {
					t.Errorf("%d reordered; %+v", w.reordered, c)
				}
			})
		})
	}
}

// flood offers twice the rate of 5 Mbit/s over some flows, with a sparse flow beside it.
func (w *wire) flood(flows int, total time.Duration) {
	every(5*time.Millisecond, total, func(i int) {
		for j := range 5 {
			w.send((5*i+j)%flows, 1250, 1)
		}
		if i%4 == 0 {
			w.send(probe, 100, 1)
		}
	})
}

func (w *wire) wantProbeUnharmed() {
	w.tb.Helper()
	w.settle()
	if lost, delay := w.outcome(probe); lost > 0 || delay > 10*time.Millisecond {
		w.tb.Errorf("the sparse flow lost %d packets and waited %v", lost, delay)
	}
}

func TestFloodIsHeldAndASparseFlowPasses(t *testing.T) {
	eachSource(t, "rate=5mbit", func(t *testing.T, w *wire) {
		m := testkit.Measures(t)
		w.flood(1, 3*time.Second)
		w.wantProbeUnharmed()
		if lost, delay := w.outcome(0); delay > 80*time.Millisecond || lost > 2000 {
			m.Missf("the flood lost %d of 3000 and waited %v", lost, delay)
		}
	})
}

func TestLanesProtectASparseFlowWithNoController(t *testing.T) {
	eachSource(t, "rate=5mbit", func(t *testing.T, w *wire) {
		m := testkit.Measures(t)
		w.Close()
		time.Sleep(300 * time.Millisecond)
		w.flood(3, 2*time.Second)
		report, err := w.loop.kernel.Peek(w.record)
		must(t, err)
		if c := report.Counters; c.DroppedFallback < 500 || report.Delay > 100*time.Millisecond {
			m.Missf("%+v", report)
		}
		w.wantProbeUnharmed()
	})
}

func TestHundredsOfFlowsStayWithinTheLimit(t *testing.T) {
	t.Parallel()
	m := testkit.Measures(t)
	w := newWire(t, "rate=5mbit limit=50kb")
	for range 10 {
		w.flood(500, 500*time.Millisecond)
		report, most := w.Report(), units.Size(50<<10)
		if report.Source == queue.Model {
			most += 1514 // a model may be a packet off
		}
		if report.Bytes > most {
			m.Missf("%d bytes queued", report.Bytes)
		}
	}
	w.settle()
	if lost, _ := w.outcome(probe); lost > 5 {
		m.Missf("the sparse flow lost %d of 250", lost)
	}
}

// A hundred flows that are each sparse offer more than the link's rate.
func TestSparseFlowsDoNotStarveTheRest(t *testing.T) {
	t.Parallel()
	m := testkit.Measures(t)
	w := newWire(t, "rate=5mbit")
	const bulk = 500
	every(10*time.Millisecond, 3*time.Second, func(i int) {
		for flow := range 25 {
			w.send(25*(i%4)+flow, 250, 1)
		}
		w.send(bulk, 1250, 1)
	})
	w.settle()
	if c := w.Report().Counters; c.Fast*250 > c.SentBytes*6/10 {
		m.Missf("the fast lane took over: %+v", c)
	}
	// An equal share is 15 of its 300 packets.
	if lost, _ := w.outcome(bulk); lost > 290 {
		m.Missf("the bulk flow lost %d of 300", lost)
	}
}

func TestEveryAlgorithmControlsLanes(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	t.Parallel()
	for _, algorithm := range control.Algorithms() {
		if algorithm.Name == "taildrop" {
			continue
		}
		t.Run(algorithm.Name, func(t *testing.T) {
			t.Parallel()
			w := newWire(t, "rate=5mbit fair=flow fast-lane=on algo="+algorithm.Name)
			w.eventually("the probability drops", func() bool {
				w.flood(2, 500*time.Millisecond)
				c := w.Report().Counters
				return c.DroppedAQM > c.DroppedFallback
			})
			w.wantProbeUnharmed()
		})
	}
}

func TestIdleLinkSleepsAndWakes(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	eachSource(t, "rate=5mbit fair=off", func(t *testing.T, w *wire) {
		for range 2 {
			w.flood(1, time.Second)
			if report := w.Report(); report.Probability == 0 || report.Counters.DroppedFallback > report.Counters.DroppedAQM/2 {
				t.Errorf("no controller was in charge: %+v", report)
			}
			w.eventually("asleep", func() bool { return w.Report().Asleep })
			if report := w.Report(); report.Probability > 1e-5 || report.Fallback {
				t.Errorf("idle: %+v", report)
			}
		}
	})
}

func TestAdoptionAndNewSettingsLoseNothing(t *testing.T) {
	t.Parallel()
	w := newWire(t, "rate=20mbit")
	keys := []string{"rate=20mbit", "rate=15mbit algo=nfl", "rate=10gbit fair=host", "rate=30mbit algo=wdse fair=flow", "rate=25mbit algo=dewma"}
	for i := range 10 {
		e := resolve(t, w.device, keys[i%len(keys)])
		every(time.Millisecond, 30*time.Millisecond, func(i int) { w.send(i%3, 100, 1) })
		must(t, w.Apply(w.device, e))
		if i%2 == 0 {
			w.Close()
			var err error
			w.Shaper, err = w.loop.Adopt(w.record, w.device, e, hashKey)
			must(t, err)
		}
	}
	w.settle()
	for flow := range 3 {
		if lost, _ := w.outcome(flow); lost > 0 {
			t.Errorf("flow %d lost %d", flow, lost)
		}
	}
}
