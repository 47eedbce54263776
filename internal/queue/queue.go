package queue

import (
	"context"
	"time"

	"aqmctl/control/units"
)

// Queue is one direction of one device, as long as this process holds it. Its
// own methods may be called from any goroutine, and those of Memory from one
// more, which they never keep waiting.
type Queue interface {
	Memory

	// Set puts a shape in force on the device as it is now, and may be repeated. If
	// it fails, the old shape holds. It loses no packet, unless a far lower rate
	// would keep those that are queued for over half a second beyond the limit.
	Set(Shape, Device) error
	// SetRate changes the rate alone, until the next Set. It takes a few messages.
	SetRate(units.Rate) error
	// FoundRate is the rate that the kernel had when the queue was adopted, or 0.
	FoundRate() units.Rate
	// Mend puts right what someone else has changed, and names it.
	Mend() (changed string, err error)

	// NeedsTending makes no system call, and says when to call Tend, which shares
	// out lanes, looks up hosts and corrects a modelled backlog.
	NeedsTending(now Instant) bool
	Tend() error

	Status() Status
	// Flows watches for a while, and returns the flows that sent.
	Flows(ctx context.Context, window time.Duration) ([]Flow, error)
	// MeterUsage begins to count each host's bytes.
	MeterUsage() UsageMeter

	// KeepAcrossExec lets the program that this process executes next go on with all
	// that is known of the flows, so that it reorders none.
	KeepAcrossExec()
	// Close lets go. The queue stays, on the program's own rule.
	Close()
}

// Source is the way that the program learns the backlog.
type Source string

// The sources, best first.
const (
	Direct Source = "direct" // plain loads from the qdiscs; Linux 6.2 with BTF
	Model  Source = "model"  // worked out from arrivals, corrected from netlink
)

// Status is a queue at one moment.
type Status struct {
	Packets int
	Bytes   units.Size
	// Delay is the time that the backlog takes to drain.
	Delay    time.Duration
	Counters Counters
	Tiers    []TierTally
	Rules    []RuleTally
	// Lanes is the number of bulk lanes.
	Lanes int
	// Calls is the number of them that are under way.
	Calls int
	// Fallback is set when no decision holds, and the program follows its own rule.
	Fallback bool
	Source   Source
	Warnings []string
	// FoundRate is the kernel's. Only Peek gives it.
	FoundRate units.Rate
}

// Counters counts packets since the program was loaded. Offered is SentPackets,
// DroppedAQM, DroppedOverflow and the backlog together.
type Counters struct {
	Offered         uint64
	SentPackets     uint64
	SentBytes       uint64
	DroppedAQM      uint64
	DroppedOverflow uint64
	Marked          uint64
	Fast            uint64

	// DroppedECN and DroppedFallback are parts of DroppedAQM: packets that were
	// ECN-capable, and those dropped by the program's own rule.
	DroppedECN      uint64
	DroppedFallback uint64
	// DroppedBytes is of all that were dropped.
	DroppedBytes uint64
	// Spared were picked by the probability but were not the cause of the queue.
	Spared uint64
	// CallBytes were let into the call lane.
	CallBytes uint64
	// Exempt went past the queue, and Thinned are acknowledgements that it did without. Neither are among Offered.
	Exempt, Thinned uint64
}
