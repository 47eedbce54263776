// Package queue is the seam between the daemon and the kernel: what may be asked
// of a device's queue, and what it tells. It names no qdisc. The loader is behind
// it on a real link, and a model in replays and tests.
package queue

import (
	"time"

	"aqmctl/control/units"
)

// Shape is all that is asked of a queue, whatever the controllers decide.
type Shape struct {
	Rate    units.Rate
	Framing units.Framing
	Split   Split
	// Batched is set where several packets are to leave for each timer.
	Batched bool

	// Frame is the size of a full packet.
	Frame units.Size
	// Target is for the rule that stands in for a dead controller.
	Target units.Size
	// The queue is full at either limit. LimitPackets may be 0, for none.
	Limit        units.Size
	LimitPackets int
	// LongLimit, if set, is the part of Limit that is open to flows with two frames waiting.
	LongLimit units.Size

	ECN        bool
	Spaced     bool // signal at even intervals, not at random
	CountFlows bool
	FastLane   bool
	Calls      bool // find calls, and send them first
	ThinAcks   bool
	L4S        bool // mark ECT(1) by a step
	Fair       Fair
	// HostsReceive is set where the local hosts are the packets' destinations.
	HostsReceive bool
	// Pod is set where the queue is one of hundreds, each for a single host.
	Pod bool
	Policy
}

// MostForCalls is the part of a link that calls can take.
const MostForCalls = 0.9

// CallBounds returns the most that one call gets of a line, and that all do: half of it, or two
// calls' worth if that is more. A call of 1080p takes up to 4 Mbit/s.
func CallBounds(line units.Rate) (one, all units.Rate) {
	const call = 5 * units.Mbit
	most := units.Rate(MostForCalls * float64(line))
	return min(call, most), min(max(line/2, 2*call), most)
}

// Fair says who gets equal shares.
type Fair int

// Under FairHost hosts get equal shares, and so do the flows of each.
const (
	FairOff Fair = iota
	FairFlow
	FairHost
)

// Floor is the backlog up to which nothing is dropped or marked, as the link
// would go idle: two frames, or one where two would be a long wait.
func (s Shape) Floor() units.Size {
	const slowFrame = 2500 * time.Microsecond
	if s.Rate.Time(s.Frame) > slowFrame {
		return s.Frame
	}
	return 2 * s.Frame
}

// Overhead is what the line adds to a packet as a queue on the device counts it,
// which is with its link header. It may be negative.
func (s Shape) Overhead(dev Device) units.Size {
	if s.Framing.FromIP {
		return s.Framing.Overhead - dev.Header
	}
	return s.Framing.Overhead
}

// Split says whether a packet that the stack has merged is taken apart.
type Split string

// The values of the key split-gso. The empty one is SplitAuto.
const (
	SplitAuto Split = "auto"
	SplitOn   Split = "on"
	SplitOff  Split = "off"
)
