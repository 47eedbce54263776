package program

import (
	"cmp"
	"math"
	"slices"
	"sync/atomic"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/loader/internal/bpf"
	"aqmctl/loader/internal/layout"
)

// plainFrame is an Ethernet frame with room for tags. A longer packet is a jumbo.
const plainFrame = 1514 + 64

// SetShape tells the program what is asked of it, on a tree with that layout.
func (m *Memory) SetShape(shape queue.Shape, dev queue.Device, l layout.Layout) {
	s := &m.shared.Shape
	defer m.sendAll()
	target := max(shape.Target, 1)
	store(&s.Frame, uint32(shape.Frame))
	store(&s.Plain, uint32(min(shape.Frame+64, plainFrame)))
	store(&s.Floor, uint32(shape.Floor()))
	store(&s.Target, uint32(target))
	store(&s.Ramp, fixed((1<<32)/(9*float64(target))))
	store(&s.Limit, uint32(shape.Limit))
	store(&s.LimitPackets, flag(shape.LimitPackets == 0, math.MaxUint32)|uint32(shape.LimitPackets))
	store(&s.TurnPrice, fixed(float64(uint32(1)<<bpf.FactorShift)/l.OutOfTurn()))

	// The program's framing is the tree's, which has taken off a negative overhead.
	framing := units.Framing{Overhead: max(shape.Overhead(dev), 0), MPU: shape.Framing.MPU}
	if shape.Framing.Cells == units.ATM {
		framing.Cells = units.ATM
	}
	atomic.StoreInt32(&s.Overhead, int32(framing.Overhead))
	store(&s.Mpu, uint32(framing.MPU))
	store(&s.Efficiency, fixed(float64(shape.Frame<<16)/float64(max(framing.Cost(shape.Frame, 0), 1))))
	if load(&m.shared.Tick.Drain.ByteTime) == 0 {
		m.SetDrain(shape.Rate) // until a tick says better
	}
	store(&s.Features, features(shape, dev)|flag(framing.Cells == units.ATM, bpf.HasCells))
}

func features(shape queue.Shape, dev queue.Device) uint32 {
	fair := shape.Fair != queue.FairOff
	return flag(dev.Header > 0, bpf.HasEthernet) | flag(shape.ECN, bpf.UseECN) | flag(shape.Spaced, bpf.SpaceSignals) |
		flag(shape.FastLane, bpf.UseFastLane) | flag(shape.CountFlows, bpf.CountFlows) | flag(fair, bpf.Fair) |
		flag(fair || shape.FastLane || NeedsPolicy(shape), bpf.TrackFlows) |
		flag(shape.DSCP == "" || shape.DSCP == queue.OneTier, bpf.HeedBackground) |
		flag(shape.Fair == queue.FairHost, bpf.ByHost) | flag(shape.HostsReceive, bpf.HostsReceive) |
		flag(AsksHosts(shape), bpf.AskHosts) | flag(shape.Wash, bpf.Wash)
}

// TrackFlows has the program keep its table of flows until the next SetShape.
func (m *Memory) TrackFlows() {
	store(&m.shared.Shape.Features, load(&m.shared.Shape.Features)|bpf.TrackFlows)
	m.sendAll()
}

// NeedsPolicy reports whether a shape takes the program that sorts flows.
func NeedsPolicy(shape queue.Shape) bool {
	return shape.Fair == queue.FairHost || shape.Wash || len(shape.Rules) > 0 || len(shape.Exempt) > 0 ||
		len(layout.MarkTiers(shape.Policy)) > 1
}

// AsksHosts reports whether a shape depends on who a flow's host is.
func AsksHosts(shape queue.Shape) bool {
	return shape.Fair == queue.FairHost || slices.ContainsFunc(shape.Rules, func(r queue.Rule) bool {
		return r.MAC != queue.MAC{} || shape.NAT && (r.Host.IsValid() || r.LastPort != 0)
	})
}

// SetLayout tells the program and the tick of pools and lanes that are in the tree.
// What points to a thing is written after the thing.
func (m *Memory) SetLayout(l layout.Layout) {
	m.pools.Store(l.ForTick())
	policy := &m.shared.Policy
	for _, pool := range l.Pools {
		to := &m.shared.Pools[pool.Number]
		for i := 0; i < len(pool.Lanes); i += bpf.Block {
			block := layout.BlockOf(pool.Lanes[i])
			to.Blocks[i/bpf.Block], policy.PoolOfBlock[block] = uint8(block), uint8(pool.Number)
		}
		if load(&to.Stretch) == 0 {
			m.SetPoolDrain(pool.Number, cmp.Or(l.Bands[pool.Band].Cap, m.Drain()))
		}
		store(&to.Nested, flag(pool.Nested, 1))
		store(&to.Capped, flag(l.Bands[pool.Band].Cap > 0, 1))
		store(&to.Lanes, uint32(len(pool.Lanes)))
	}
	for number, band := range l.Bands {
		to, serving := &policy.Bands[number], l.Serving(number)
		for place, i := range serving {
			to.Pools[place] = uint8(l.Pools[i].Number)
		}
		store(&to.Tier, uint32(band.Tier))
		store(&to.Count, uint32(len(serving)))
	}
	m.FindFifos()
}

// FindFifos has the program look for the lanes' fifos again.
func (m *Memory) FindFifos() {
	store(&m.shared.Shape.Tree, load(&m.shared.Shape.Tree)+1)
	m.sendAll()
}

// Leases rises whenever a flow has looked for a lane, or a host for a pool.
func (m *Memory) Leases() uint32 { return load(&m.shared.Latest.Leases) }

// Crowding tells how full a pool is at a time.
func (m *Memory) Crowding(pool layout.Pool, now queue.Instant) (lanes int, held bool) {
	m.fetchPools(pool)
	isHeld := func(owner, used *uint32) bool {
		return load(owner) != 0 && max(now.Sub(unwrap(load(used), now)), unwrap(load(used), now).Sub(now)) < queue.Lease
	}
	for _, number := range pool.Lanes {
		if lane := &m.shared.Lanes[number]; isHeld(&lane.Owner, &lane.Used) {
			lanes++
		}
	}
	use := &m.shared.PoolUses[pool.Number]
	return lanes, isHeld(&use.Owner, &use.Used)
}
