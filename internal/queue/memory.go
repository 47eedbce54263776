package queue

import (
	"time"

	"aqmctl/control"
	"aqmctl/control/units"
)

// The lanes of every queue. The fast lane has no controller.
const (
	FirstBulkLane = 1
	MaxLanes      = 1024
	MaxPools      = 256
)

// Lease is how long a flow keeps a lane that it does not use.
const Lease = time.Duration(1 << 30)

// SampleRing is the most samples that wait to be read.
const SampleRing = 2048

// Memory is all that a tick touches: what the program shares, or a Fake. No
// method makes a system call or allocates.
type Memory interface {
	Latest(now Instant) Latest
	// ReadSamples appends those that are new since the last call, oldest first, and
	// says how many more were overwritten unread.
	ReadSamples(samples []Sample, now Instant) (_ []Sample, lost int)
	Lane(lane int, now Instant) Lane
	// Pools returns another pointer whenever they have changed.
	Pools() *Pools
	// TurnFlowCount returns the number of flows seen since it was last called.
	TurnFlowCount() int

	Decide(lane int, d Decision)
	// SetDrain says how fast the queue empties, and SetPoolDrain how fast a pool
	// does while it has a backlog.
	SetDrain(units.Rate)
	SetPoolDrain(pool int, rate units.Rate)
	// SetLine gives the rate with nothing held back, from which the CallBounds follow.
	SetLine(units.Rate)
	// SetSampleGap thins the samples to one in each gap.
	SetSampleGap(gap time.Duration)
	// SetDeadline says until when the decisions hold. After it the program follows
	// a rule of its own.
	SetDeadline(Instant)
	// Sleep says that the ticks will stop. The first packet to find a backlog rings
	// the alarm, and the program waits a while before it falls back.
	Sleep(now Instant)
}

// Latest is the whole queue as the last packet left it. Its counts only rise.
type Latest struct {
	// At is right for a packet of the last four minutes.
	At      Instant
	Packets int
	Bytes   units.Size
	// Admitted is all the bytes that were let in.
	Admitted, AdmittedPackets uint64
	// Empties counts arrivals that found nothing waiting for the link, as against a cap.
	Empties uint32
	// Dropped counts packets, and DroppedBytes their lengths.
	Dropped, DroppedBytes uint64
	// CallBytes is the part of Admitted that took the call lane.
	CallBytes uint64
	// Merged counts segments that came inside another's packet.
	Merged uint64
	// Jumbo counts packets longer than an Ethernet frame, and JumboBytes their lengths.
	Jumbo, JumboBytes uint64
	// Modelled is set where Bytes is only worked out. Reading is then the last true one, if any, and Lag
	// sums, wrapping, the bytes by which readings have shown the link to be behind the model.
	Modelled bool
	Reading  Reading
	Lag      uint32
}

// Reading is the backlog as the kernel last reported it.
type Reading struct {
	At    Instant
	Bytes units.Size
	// Drain is the most that the link can have sent at since the reading before, if
	// some of what that one found is still waiting. Else it may have been idle, and Drain is 0.
	Drain units.Rate
}

// Sample is one arrival at a bulk lane.
type Sample struct {
	At Instant
	// Bytes is what it found in the lane, and Packets in the whole queue.
	Bytes   units.Size
	Packets int
	// Wait is what the program foresaw for it.
	Wait time.Duration
	// Admitted is its length, or 0 if it was dropped.
	Admitted units.Size
	// Count is the number of packets that it stands for.
	Count int
	Lane  int
}

// Lane is what a lane has had. The counts wrap.
type Lane struct {
	// Generation rises whenever another flow takes the lane.
	Generation   uint32
	Signals      uint32 // drops and marks
	Overflows    uint32 // those of them that the limit caused
	DroppedBytes uint32

	// These are kept only while flows are tracked.
	Bytes uint32        // let in, with what it made up for of its host's calls
	At    Instant       // of the last arrival
	Left  units.Size    // the backlog that it left
	RTT   time.Duration // see control.Sample
}

// Decision is a controller's, for one lane.
type Decision struct {
	Probability units.Probability
	Ramp        control.Ramp
	DropECN     bool // drop what could be marked
	EvenEmpty   bool // do not spare a heavy flow's packet that finds the lane empty
	// Generation is the lane's when it was sampled. The decision ends with it.
	Generation uint32
}

// Pools says how the bulk lanes share the link. It never changes.
type Pools struct {
	// All starts with the one pool that a queue with no policy has.
	All []Pool
	// OfLane is an index into All.
	OfLane [MaxLanes]uint8
}

// Pool is the lanes of one band, or of one host in it.
type Pool struct {
	Number int
	// Band is the same for the pools of a tier, or of a cap within one.
	Band int
	Tier Tier
	// Cap is for all the band's pools together, unless OwnCap is set.
	Cap    units.Rate
	OwnCap bool
	// Turns is the most that a host's has in a round. It is 0 for the others, in which each lane has a turn.
	Turns int
}
