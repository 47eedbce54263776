package controltest

import (
	"math"
	"testing"
	"time"

	"aqmctl/control"
	"aqmctl/control/units"
)

func fluidTCPIsNotStarved(t *testing.T, a *control.Algorithm) {
	p, err := a.Resolve(control.Link{Rate: 20 * units.Mbit, Frame: 1514}, nil)
	if err != nil {
		t.Fatal(err)
	}
	delay, utilisation := fluid(a, p, 8)
	t.Logf("%v of queue at %.1f %% of the link", delay, 100*utilisation)
	if utilisation < 0.85 {
		t.Errorf("8 Reno flows at 20 Mbit/s and 40 ms use %.1f %% of the link; want 85 %% or more", 100*utilisation)
	}
}

// fluid has Reno flows share a 40 ms path for a minute: each window grows by a packet a
// round trip, and halves with the losses of a round trip ago. It returns the mean
// queueing delay and utilisation of the second half.
func fluid(algorithm *control.Algorithm, p control.Params, flows int) (delay time.Duration, utilisation float64) {
	const step, dt, path, steps = time.Millisecond, 0.001, 0.040, 60_000
	link, controller := p.Link(), algorithm.New(p)
	capacity, limit := units.TimeDepth(time.Second).Packets(link.Rate, link.Frame), p.Limit().Packets(link.Rate, link.Frame)

	losses := make([]float64, steps) // a flow's, each second
	window, backlog := 2.0, 0.0
	var decision control.Decision
	var backlogSum, sent float64
	var arrivals, signals, overflows whole
	var s control.Sample
	var period time.Duration
	for i := range steps {
		rtt := path + backlog/capacity
		offered := float64(flows) * window / rtt * dt
		wait := time.Duration(backlog / capacity * 1e9)
		signalled := offered * float64(decision.At(wait))
		backlog += offered - signalled
		out := min(backlog, capacity*dt)
		overflow := max(backlog-out-limit, 0)
		backlog -= out + overflow
		losses[i] = (signalled + overflow) / dt / float64(flows)
		window = max(window+dt*(1/rtt-window/2*losses[max(i-int(rtt/dt), 0)]), 1)
		if i >= steps/2 {
			backlogSum, sent = backlogSum+backlog, sent+out
		}

		s.Packets, s.Bytes = int(backlog+0.5), units.Size(backlog*float64(link.Frame))
		for range arrivals.add(offered) {
			s.Arrivals = append(s.Arrivals, control.Arrival{Packets: s.Packets, Bytes: s.Bytes, Wait: wait})
		}
		overflowed := overflows.add(overflow)
		s.Signals, s.Overflows = s.Signals+signals.add(signalled)+overflowed, s.Overflows+overflowed
		if s.Elapsed += step; s.Elapsed < p.Tick() {
			continue
		}
		if period += s.Elapsed; p.FlowPeriod() > 0 && period >= p.FlowPeriod() {
			period, s.Flows, s.NewPeriod = 0, flows, true
		}
		s.Share, s.Drain, s.Lanes, s.LinkBytes = link.Rate, link.Rate, 1, s.Bytes
		s.Admitted = units.Size(max(len(s.Arrivals)-s.Signals, 0)) * link.Frame
		s.Offered = units.Size(len(s.Arrivals)) * link.Frame
		decision = controller.Step(&s)
		s = control.Sample{Arrivals: s.Arrivals[:0], Flows: s.Flows}
	}
	return time.Duration(backlogSum / (steps / 2) / capacity * 1e9), sent / (steps / 2 * dt * capacity)
}

// whole turns a fluid into packets, and keeps what is left over.
type whole float64

func (w *whole) add(part float64) int {
	packets, rest := math.Modf(float64(*w) + part)
	*w = whole(rest)
	return int(packets)
}
