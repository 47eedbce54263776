// Package control holds the queue control laws and their parameters. It is
// pure: samples go in and a decision comes out, with no clock, I/O or
// goroutine, so a controller runs the same on a live link, on a recording and
// in a simulator.
//
// To add a law of your own, describe it as an [Algorithm] and [Register] it.
package control

import (
	"time"

	"aqmctl/control/units"
)

// A Controller controls one queue. It is not safe for concurrent use.
type Controller interface {
	// Step takes one tick's sample and returns what holds until the next. It
	// does not allocate and does not keep the sample.
	Step(s *Sample) Decision
	// Tune takes new parameters of the same algorithm and keeps the state.
	Tune(p Params)
	// Reset forgets the queue's history. A law that integrates goes on from p.
	Reset(p units.Probability)
	// State calls report with each part of the state, without allocating.
	State(report func(name string, value float64))
}

// Sample is what happened to a queue since the controller's last step.
type Sample struct {
	// Elapsed is the time since the last step. After an idle spell it can be
	// far longer than a tick.
	Elapsed time.Duration
	// Packets and Bytes are the queue now.
	Packets int
	Bytes   units.Size
	// Share is what this queue gets of Drain if it asks for everything.
	Share units.Rate
	// Drain is the rate at which the link was measured to empty its queues.
	Drain units.Rate
	// Arrivals are the packets offered since the last step, oldest first.
	Arrivals []Arrival
	// Signals counts those of them that were dropped or marked.
	Signals int
	// Overflows counts those among the Signals that the full buffer dropped.
	Overflows int
	// Admitted is the bytes of those that were let in, where the link has
	// several queues; with one it is all that the link let in.
	Admitted units.Size
	// Offered is Admitted and the bytes of those that were dropped.
	Offered units.Size
	// Flows is the number of flows counted in the last whole period, for an
	// algorithm that asks for one. NewPeriod is set on the step it changes.
	Flows     int
	NewPeriod bool
	// Lanes is the number of busy queues that share the link, this one included.
	// LinkBytes is what they hold together, but for those far under their share,
	// and for what a few hold far beyond this one.
	Lanes     int
	LinkBytes units.Size
	// LinkAdmitted is what was let in to all the queues that share Drain.
	LinkAdmitted units.Size
	// RTT is the first pause in the flow that has this queue to itself, or 0. After a
	// handshake, that is its round trip.
	RTT time.Duration
	// PastLine is set where the packets have crossed the line already, as on ingress.
	PastLine bool
}

// Arrival is one offered packet and the queue that it found.
type Arrival struct {
	Packets int
	Bytes   units.Size
	// Wait is how long it was foreseen to wait, from that queue and the others that take turns with it.
	Wait time.Duration
	// Idle is how long the queue had been empty.
	Idle time.Duration
	// Count is the number of packets that this one stands for where a fast
	// link is sampled thinly. 0 means 1.
	Count int
}

// Link is what the defaults of an algorithm are derived from.
type Link struct {
	Rate units.Rate
	// Frame is the size of a full packet in the queue.
	Frame units.Size
}
