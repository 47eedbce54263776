package program

import (
	"cmp"
	"math"
	"slices"
	"sync/atomic"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/loader/internal/bpf"
	"aqmctl/loader/internal/layout"
)

// plainFrame is an Ethernet frame with room for tags. A longer packet is a jumbo.
const plainFrame = 1514 + 64

// SetShape tells the program what is asked of it, on a tree with that layout.
func (m *Memory) SetShape(shape queue.Shape, dev queue.Device, l layout.Layout) {
	s := &m.shared.Config.Shape
	defer m.sendAll()
	target := max(shape.Target, 1)
	store(&s.Frame, uint32(shape.Frame))
	store(&s.Plain, uint32(min(shape.Frame+64, plainFrame)))
	store(&s.Floor, uint32(shape.Floor()))
	store(&s.Target, uint32(target))
	store(&s.Ramp, fixed((1<<32)/(9*float64(target))))
	store(&s.Limit, uint32(shape.Limit))
	store(&s.LongLimit, cmp.Or(uint32(shape.LongLimit), math.MaxUint32))
	store(&s.LimitPackets, flag(shape.LimitPackets == 0, math.MaxUint32)|uint32(shape.LimitPackets))
	store(&s.TurnPrice, fixed(256/l.OutOfTurn()))
	store(&s.Credit, uint32(creditFrames*shape.Frame+shape.Rate.Size(creditTime)))
	store(&s.CreditTime, fixed(byteTimeOfOneBit/float64(max(shape.Rate/creditShare, 1))))

	// The program's framing is the tree's, which has taken off a negative overhead.
	framing := units.Framing{Overhead: max(shape.Overhead(dev), 0), MPU: shape.Framing.MPU}
	if shape.Framing.Cells == units.ATM {
		framing.Cells = units.ATM
	}
	atomic.StoreInt32(&s.Overhead, int32(framing.Overhead))
	store(&s.Mpu, uint32(framing.MPU))
	store(&s.Efficiency, fixed(float64(shape.Frame<<16)/float64(max(framing.Cost(shape.Frame, 0), 1))))
	if load(&m.shared.Config.Tick.Drain.ByteTime) == 0 {
		m.SetDrain(shape.Rate) // until a tick says better
		m.SetLine(shape.Rate)
	}
	// While an earlier shape's pools are left, the tick goes by what each lane has let in.
	store(&s.Features, features(shape, dev)|flag(len(l.Pools) > 1, bpf.TrackFlows)|flag(framing.Cells == units.ATM, bpf.HasCells))
}

// Flows whose host is not known yet may send what a page's new connections do at once, and
// what the link carries while Go answers. Beyond that they have a small part of the link.
const creditFrames, creditTime, creditShare = 32, 10 * time.Millisecond, 64

func features(shape queue.Shape, dev queue.Device) uint32 {
	fair := shape.Fair != queue.FairOff
	return flag(dev.Header > 0, bpf.HasEthernet) | flag(shape.ECN, bpf.UseECN) | flag(shape.Spaced, bpf.SpaceSignals) |
		flag(shape.FastLane, bpf.UseFastLane) | flag(shape.CountFlows, bpf.CountFlows) | flag(fair, bpf.Fair) |
		flag(shape.Calls, bpf.FindCalls) | flag(shape.ThinAcks, bpf.ThinAcks) |
		flag(shape.L4S && shape.ECN && fair, bpf.MarkL4S) | flag(shape.DSCP != queue.IgnoreMarks, bpf.HeedNQB) |
		flag(fair || shape.FastLane || shape.Calls || shape.ThinAcks || NeedsPolicy(shape), bpf.TrackFlows) |
		flag(shape.DSCP == "" || shape.DSCP == queue.OneTier, bpf.HeedBackground) |
		flag(shape.Fair == queue.FairHost, bpf.ByHost) | flag(shape.HostsReceive, bpf.HostsReceive) |
		flag(AsksHosts(shape), bpf.AskHosts) | flag(shape.Wash, bpf.Wash) |
		flag(slices.ContainsFunc(shape.Rules, capsDevices), bpf.CapsDevices)
}

// capsDevices reports whether a flow may be outside a rule's cap until its host is known.
func capsDevices(r queue.Rule) bool {
	return r.Cap > 0 && (r.Each || r.NamesDevices() || r.Negates(queue.HostTerm))
}

// TrackFlows has the program keep its table of flows until the next SetShape.
func (m *Memory) TrackFlows() {
	store(&m.shared.Config.Shape.Features, load(&m.shared.Config.Shape.Features)|bpf.TrackFlows)
	m.sendAll()
}

// NeedsPolicy reports whether a shape takes the program that sorts flows.
func NeedsPolicy(shape queue.Shape) bool {
	return shape.Fair == queue.FairHost || shape.Wash || len(shape.Rules) > 0 || len(shape.Exempt) > 0 ||
		len(layout.MarkTiers(shape.Policy)) > 1
}

// AsksHosts reports whether a shape needs Go to answer for each flow.
func AsksHosts(shape queue.Shape) bool {
	return DependsOnHosts(shape) || shape.Fwmark != 0 || shape.DSCP.PickTiers()
}

// DependsOnHosts reports whether a shape depends on who a flow's host is.
func DependsOnHosts(shape queue.Shape) bool {
	return shape.Fair == queue.FairHost || slices.ContainsFunc(shape.Rules, func(r queue.Rule) bool {
		return r.Each || r.NamesDevices() || shape.NAT && len(r.Hosts)+len(r.Ports) > 0
	})
}
