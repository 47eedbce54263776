package e2e

import (
	"fmt"
	"testing"
	"time"

	"aqmctl/control/units"
	"aqmctl/testenv/internal/histogram"
	"aqmctl/testenv/internal/traffic"
	"aqmctl/testenv/runner"
	"aqmctl/testenv/scenario"
)

// A load is traffic that runs in a lab until the test ends or Close is called.
type load struct {
	*traffic.Load
	t testing.TB
}

// flows returns a group with its kind's defaults, to change at will: CC, ECN,
// IPv6, Reverse, Packet, and the Rate that cbr and flood need.
func flows(kind scenario.Kind, count int, rtt time.Duration) scenario.Group {
	g := scenario.NewGroup(kind, scenario.Link{RTT: rtt, MTU: 1500})
	g.Count = count
	return g
}

// start puts groups on the lab. Attach first: rate only sizes their buffers.
func (l *lab) start(rate units.Rate, groups ...scenario.Group) *load {
	l.t.Helper()
	running, err := traffic.Open(l.Testbed, scenario.Link{Rate: rate}, groups, time.Minute, 1)
	if err != nil {
		l.t.Fatal(err)
	}
	l.t.Cleanup(running.Close)
	running.Start()
	return &load{running, l.t}
}

// A reading is what the traffic met over a window.
type reading struct {
	length time.Duration
	// tallies has each group's own counts, in the order given to start.
	tallies []traffic.Tally
	// bulkDelay is the TCP flows' median round trip above the path's.
	bulkDelay, probeP50, probeP99 time.Duration
	// sent and lost count datagrams of every kind but floods.
	sent, lost  int64
	retransmits int64
	jain        float64
}

// measure reads the next d. What is to happen during it goes in a goroutine.
func (l *load) measure(d time.Duration) reading {
	l.t.Helper()
	var s traffic.Sample
	poll := func() {
		time.Sleep(50 * time.Millisecond)
		l.Poll(&s)
	}
	l.Poll(&s)
	l.Begin()
	from := s.At
	for s.At < from+d {
		poll()
	}
	l.End()
	r := reading{length: s.At - from}
	for end := s.At; l.Pending() && s.At < end+2*time.Second; {
		poll()
	}
	if err := l.Err(); err != nil {
		l.t.Fatal(err)
	}
	r.tallies = l.Tallies()
	var bulk, probe histogram.Histogram
	var shares []float64
	for _, t := range r.tallies {
		switch kind := t.Spec.Kind; {
		case kind.Long():
			bulk.Merge(&t.Delay)
			for _, f := range t.Flows {
				shares, r.retransmits = append(shares, float64(f.Delivered)), r.retransmits+f.Retransmits
			}
		case kind == scenario.Probe:
			probe.Merge(&t.Delay)
			fallthrough
		case kind != scenario.Flood:
			r.sent, r.lost = r.sent+t.Sent, r.lost+t.Sent-t.Received
		}
	}
	r.bulkDelay, r.probeP50, r.probeP99, r.jain = bulk.Quantile(0.5), probe.Quantile(0.5), probe.Quantile(0.99), runner.Jain(shares)
	return r
}

// goodput returns, in percent, what the TCP flows of one direction delivered of
// the most that an Ethernet link of that rate can carry.
func (r reading) goodput(rate units.Rate, reverse bool) float64 {
	var needed float64
	for _, t := range r.tallies {
		for _, f := range t.Flows {
			if t.Spec.Kind.TCP() && t.Spec.Reverse == reverse {
				needed += t.Spec.LinkBytes(f.Delivered)
			}
		}
	}
	return 100 * needed / float64(rate.Size(r.length))
}

func (r reading) String() string {
	return fmt.Sprintf("bulk delay %s, probe p50 %s and p99 %s, %d of %d datagrams lost, %d retransmissions, Jain %.3f",
		r.bulkDelay, r.probeP50, r.probeP99, r.lost, r.sent, r.retransmits, r.jain)
}
