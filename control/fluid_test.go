package control

import (
	"fmt"
	"testing"
	"time"

	"aqmctl/control/units"
)

// runFluid closes the loop with a fluid model of Reno flows on a 40 ms path: each
// window grows by a packet a round trip, and halves with the losses of a round
// trip ago. It returns the mean queueing delay and utilisation of the second half.
func runFluid(c Controller, p Params, flows int) (delay time.Duration, utilisation float64) {
	const dt, path, steps = 0.001, 0.040, 60_000
	capacity, limit := p.frames(units.TimeDepth(time.Second)), p.frames(p.Limit())
	losses := make([]float64, steps) // a flow's, each second
	window, queue, probability, offered := 2.0, 0.0, 0.0, 0.0
	var queueSum, sent float64
	var sinceCount time.Duration
	s := &Sample{Share: p.link.Rate, Drain: p.link.Rate, Lanes: 1, Flows: flows}
	for i := range steps {
		rtt := path + queue/capacity
		rate := float64(flows) * window / rtt
		queue += rate * (1 - probability) * dt
		out := min(queue, capacity*dt)
		overflow := max(queue-out-limit, 0)
		queue -= out + overflow
		losses[i] = (rate*probability + overflow/dt) / float64(flows)
		window = max(window+dt*(1/rtt-window/2*losses[max(i-int(rtt/dt), 0)]), 1)
		if i >= steps/2 {
			queueSum, sent = queueSum+queue, sent+out
		}

		s.Packets, s.Bytes = int(queue+0.5), units.Size(queue*float64(p.link.Frame))
		if offered += rate * dt; offered >= 1 {
			s.Arrivals = append(s.Arrivals, Arrival{Packets: s.Packets, Bytes: s.Bytes, Count: int(offered)})
			offered -= float64(int(offered))
		}
		if s.Elapsed += time.Millisecond; s.Elapsed >= p.Tick() {
			sinceCount += s.Elapsed
			if s.NewPeriod = p.FlowPeriod() > 0 && sinceCount >= p.FlowPeriod(); s.NewPeriod {
				sinceCount = 0
			}
			s.LinkBytes = s.Bytes
			probability = float64(c.Step(s).Probability)
			s.Elapsed, s.Arrivals = 0, s.Arrivals[:0]
		}
	}
	return time.Duration(queueSum / (steps / 2) / capacity * 1e9), sent / (steps / 2 * dt * capacity)
}

func TestDefaultsHoldAFluidTCP(t *testing.T) {
	for _, load := range []struct {
		rate  units.Rate
		flows int
		most  time.Duration
	}{{2 * units.Mbit, 2, 60 * time.Millisecond}, {20 * units.Mbit, 8, 20 * time.Millisecond}, {100 * units.Mbit, 8, 20 * time.Millisecond}} {
		for _, a := range Algorithms() {
			t.Run(fmt.Sprint(a.Name, "/", load.rate), func(t *testing.T) {
				c, p := buildSpec(t, Link{load.rate, 1514}, a.Name)
				delay, utilisation := runFluid(c, p, load.flows)
				t.Logf("%v at %.1f %%", delay, 100*utilisation)
				switch {
				case utilisation < 0.85:
					t.Error("the link is starved")
				case a == taildropAlgorithm && delay < 150*time.Millisecond:
					t.Error("the model does not fill a plain FIFO")
				case a != taildropAlgorithm && delay > load.most:
					t.Errorf("the queue is over %v", load.most)
				}
			})
		}
	}
}
