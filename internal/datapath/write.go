package datapath

import (
	"math"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/bpf"
)

// Sharing is who gets a lane of their own.
type Sharing uint32

// The kinds of sharing.
const (
	OneLane       Sharing = 0
	ByFlow                = Sharing(bpf.FairFlow)
	BySource              = Sharing(bpf.FairSource)
	ByDestination         = Sharing(bpf.FairDestination)
)

// Rules is what the program does with packets, whatever the probability.
type Rules struct {
	Ethernet   bool // frames start with an Ethernet header, not with IP
	ECN        bool
	Spaced     bool // drop at even intervals, not at random
	FastLane   bool
	CountFlows bool
	Sharing    Sharing

	Frame units.Size
	// Floor is the queue up to which nothing is dropped or marked.
	Floor units.Size
	// Target is for the rule that stands in for a dead controller.
	Target units.Size
	// The queue is full at either limit. LimitPackets may be 0, for none.
	Limit        units.Size
	LimitPackets int
}

// SetRules puts r in force.
func (m *Memory) SetRules(r Rules) {
	s := &m.shared.Settings
	store(&s.Frame, uint32(r.Frame))
	store(&s.Floor, uint32(r.Floor))
	store(&s.Target, uint32(max(r.Target, 1)))
	store(&s.Limit, uint32(r.Limit))
	store(&s.LimitPackets, flag(r.LimitPackets == 0, math.MaxUint32)|uint32(r.LimitPackets))
	store(&s.Features, uint32(r.Sharing)|flag(r.Ethernet, bpf.HasEthernet)|flag(r.ECN, bpf.UseECN)|
		flag(r.Spaced, bpf.SpaceDrops)|flag(r.FastLane, bpf.UseFastLane)|flag(r.CountFlows, bpf.CountFlows))
}

func flag(on bool, bits uint32) uint32 {
	if on {
		return bits
	}
	return 0
}

// SetLanes says how many lanes the tree has, the fast lane included.
func (m *Memory) SetLanes(n int) { store(&m.shared.Settings.Lanes, uint32(n)) }

// SetSampleGap thins the samples to one in each gap.
func (m *Memory) SetSampleGap(gap time.Duration) {
	store(&m.shared.Settings.SampleGap, uint32(gap>>bpf.StampShift))
}

// byteTimeOfOneBit is the program's byte_time at a rate of one bit a second.
const byteTimeOfOneBit = 8e9 * float64(uint32(1)<<bpf.ByteTimeShift)

// SetDrain says how fast the queue empties.
func (m *Memory) SetDrain(rate units.Rate) {
	byteTime := byteTimeOfOneBit / float64(rate)
	store(&m.shared.Pulse.ByteTime, uint32(min(max(byteTime+0.5, 1), math.MaxUint32)))
}

// Order is the decision for one lane.
type Order struct {
	Probability units.Probability
	DropECN     bool // drop what could be marked
	EvenEmpty   bool // do not spare a heavy flow's packet that finds the lane empty
	// Tenant is the lane's when it was sampled. The order ends with it.
	Tenant uint32
}

// SetOrder puts a lane's order in force.
func (m *Memory) SetOrder(lane int, o Order) {
	order := &m.shared.Orders[lane]
	store(&order.Probability, uint32(min(float64(o.Probability)*(1<<32), math.MaxUint32)))
	store(&order.Terms, o.Tenant<<bpf.TenantShift|flag(o.DropECN, bpf.DropECN)|flag(o.EvenEmpty, bpf.EvenEmpty))
}

// SetDeadline says until when the orders hold. After it the program follows a
// rule of its own.
func (m *Memory) SetDeadline(t Instant) { store(&m.shared.Pulse.Deadline, t.beat()) }

// Sleep says that the controller will stop ticking. The first packet to find a
// queue rings the alarm, and the program waits a while before it falls back.
func (m *Memory) Sleep(now Instant) {
	store(&m.shared.Settings.Nap, load(&m.shared.Settings.Nap)+1)
	store(&m.shared.Pulse.Deadline, now.beat()-1)
}

// CorrectModel adds bytes, which may be negative, to a modelled queue.
func (m *Memory) CorrectModel(bytes units.Size) {
	p := &m.shared.Pulse
	p.Correction = int32(bytes)
	store(&p.CorrectionNumber, p.CorrectionNumber+1)
}

// TurnFlowCount returns the number of flows seen since it was last called.
func (m *Memory) TurnFlowCount() int {
	s := &m.shared.Settings
	done := s.Bloom & 1
	// The idle filter is cleared only now, a whole period after the program left it.
	next := &m.shared.Blooms[done^1]
	clear(next.Words[:])
	clear(next.Recent[:])
	store(&next.Flows, 0)
	store(&s.Bloom, done^1)
	return int(load(&m.shared.Blooms[done].Flows))
}
