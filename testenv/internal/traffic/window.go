package traffic

import (
	"slices"
	"time"

	"aqmctl/control/units"
	"aqmctl/testenv/internal/histogram"
	"aqmctl/testenv/scenario"
)

// Counts is what one flow has done.
type Counts struct {
	// Delivered is the payload that has arrived, each byte once.
	Delivered units.Size
	// Segments counts the TCP data segments sent, Retransmits included. For QUIC
	// they are the packets sent, and those lost.
	Segments, Retransmits int64
}

// A Tally is what a group did in the measuring window.
type Tally struct {
	Spec  *scenario.Group
	Flows []Counts
	// Delay is above the path's own: samples of the round trip for long TCP
	// flows and ping, and one way for UDP.
	Delay histogram.Histogram
	// Jitter is the change in delay from each datagram to the next of its flow.
	Jitter histogram.Histogram
	// Sent and Received count the datagrams sent in the window.
	Sent, Received int64
	// Completion holds the times of the fetches begun in the window. The
	// Unfinished among them count with the time that they had taken so far.
	Completion histogram.Histogram
	Unfinished int
	// Stalls counts the segments that a TV did not have when it was to play them.
	Stalls int
	// Lag is how late datagrams were sent.
	Lag histogram.Histogram
	// Waits is empty unless the group asks for it.
	Waits Waits
}

// A Sample is the state of the load at one time.
type Sample struct {
	At time.Duration
	// Goodput is the TCP payload delivered so far, and Reverse the same against
	// the main direction.
	Goodput, Reverse units.Size
	// Delays has each running long flow's round trip above its path's.
	Delays []time.Duration
	// Probes are those that arrived since the last sample.
	Probes []Probe
}

// A Probe is when one was sent, and its one-way delay.
type Probe struct {
	Sent, Delay time.Duration
	Reverse     bool
}

// Poll reads every flow into s, whose slices it reuses. Call it at even
// intervals: each call adds one sample of each long flow's delay.
func (l *Load) Poll(s *Sample) {
	l.mu.Lock()
	defer l.mu.Unlock()
	*s = Sample{At: l.Now(), Delays: s.Delays[:0], Probes: s.Probes[:0]}
	for _, g := range l.groups {
		g.source.poll(s)
		if g.stopwatch != nil {
			g.timePackets()
		}
		if !g.spec.Kind.Goodput() {
			continue
		}
		total := &s.Goodput
		if g.spec.Reverse {
			total = &s.Reverse
		}
		for _, f := range g.flows {
			*total += f.Delivered
		}
	}
}

// Delivered appends the payload that each flow had delivered at the last Poll,
// group by group.
func (l *Load) Delivered(to []units.Size) []units.Size {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, g := range l.groups {
		for _, f := range g.flows {
			to = append(to, f.Delivered)
		}
	}
	return to
}

// Begin opens a measuring window and forgets any before it. Poll just before.
func (l *Load) Begin() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.from, l.to = l.Now(), never
	for _, g := range l.groups {
		g.before, g.tally = slices.Clone(g.flows), Tally{Spec: g.spec}
	}
}

// End closes the window just after a Poll. Datagrams and fetches begun
// in it still count when they arrive: poll on while Pending.
func (l *Load) End() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.to = l.Now()
	for _, g := range l.groups {
		for i, now := range g.flows {
			was := g.before[i]
			g.tally.Flows = append(g.tally.Flows, Counts{now.Delivered - was.Delivered, now.Segments - was.Segments, now.Retransmits - was.Retransmits})
		}
	}
}

func (l *Load) inWindow(t time.Duration) bool { return l.from <= t && t < l.to }

// Pending reports whether something begun in the window may yet arrive.
func (l *Load) Pending() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.ContainsFunc(l.groups, func(g *group) bool {
		s, ok := g.source.(interface{ pending() bool })
		return ok && s.pending()
	})
}

// Tallies returns the window's results, one for each group.
func (l *Load) Tallies() []Tally {
	l.mu.Lock()
	defer l.mu.Unlock()
	var all []Tally
	for _, g := range l.groups {
		if f, ok := g.source.(*fetches); ok {
			f.giveUp()
		}
		all = append(all, g.tally)
		g.tally = Tally{}
	}
	return all
}
