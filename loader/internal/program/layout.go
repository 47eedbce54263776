package program

import (
	"cmp"
	"slices"
	"time"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/bpf"
	"aqmctl/loader/internal/layout"
)

// SetLayout tells the program and the tick of pools and lanes that are in the tree.
// What points to a thing is written after the thing.
func (m *Memory) SetLayout(l layout.Layout) {
	m.forTick.Store(l.ForTick())
	for _, pool := range l.Pools {
		for i, lane := range slices.Backward(pool.Lanes) {
			next := pool.Lanes[(i+1)%max(pool.Open, 1)]
			store(&m.laneConfigs[lane].Place, uint32(next|pool.Number<<16)|flag(i >= pool.Open, bpf.Closed))
		}
		to, band := &m.poolConfigs[pool.Number], l.Bands[pool.Band]
		if load(&to.Drain.ByteTime) == 0 {
			m.SetPoolDrain(pool.Number, cmp.Or(band.Cap, m.Drain())) // until a tick says better
		}
		store(&to.Flags, flag(pool.Nested, bpf.Nested)|flag(pool.Band != 0, bpf.Aside)|flag(band.Cap > 0, bpf.Capped)|
			flag(pool.Full, bpf.Full)|flag(pool.Open == 0, bpf.Closing))
		store(&to.Common, uint32(pool.Lanes[0]))
		store(&to.Lanes, uint32(len(pool.Lanes)))
	}
	for number, band := range l.Bands {
		to, serving := &m.shared.Config.Policy.Bands[number], l.Serving(number)
		next := 0
		for _, i := range slices.Backward(serving) {
			store(&m.poolConfigs[l.Pools[i].Number].Next, uint32(next))
			next = l.Pools[i].Number
		}
		store(&to.Tier, uint32(band.Tier))
		store(&to.Common, uint32(next))
		store(&to.Pools, uint32(len(serving)))
		store(&to.Full, flag(band.Full, 1))
		store(&to.Each, flag(band.Each, 1))
	}
	m.FindFifos()
}

// FindFifos has the program look for the lanes' fifos again.
func (m *Memory) FindFifos() {
	store(&m.shared.Config.Shape.Tree, load(&m.shared.Config.Shape.Tree)+1)
	m.sendAll()
}

// Leases rises whenever a flow has looked for a lane, or a host for a pool.
func (m *Memory) Leases() uint32 { return load(&m.shared.State.Latest.Leases) }

func usedWithin(span time.Duration, used *uint32, now queue.Instant) bool {
	return load(used) != 0 && now.Sub(unwrap(load(used), now)).Abs() < span
}

// Use tells how busy a pool is at a time.
func (m *Memory) Use(pool layout.Pool, now queue.Instant) (use layout.Use) {
	m.fetchPools(pool)
	for _, lane := range pool.Lanes[:pool.Open] {
		if usedWithin(queue.Lease, &m.lanes[lane].Used, now) {
			use.Held = append(use.Held, lane)
		}
	}
	p := &m.pools[pool.Number]
	if use.Owned = load(&p.Owner) != 0 && usedWithin(queue.Lease, &p.Used, now); len(use.Held) > 0 {
		use.Flows = int(load(&p.Flows))
	}
	return use
}

// Vacate reports whether a closed lane that the kernel has found empty has been unused for
// so long that no packet can be on its way there. No flow then counts as waiting in it.
func (m *Memory) Vacate(lane int, now queue.Instant) bool {
	m.mirror.fetch(partOf(&m.lanes[lane]))
	if usedWithin(queue.Lease/4, &m.lanes[lane].Used, now) {
		return false
	}
	store(&m.laneConfigs[lane].Sent, load(&m.lanes[lane].Admitted))
	store(&m.laneConfigs[lane].Tree, load(&m.shared.Config.Shape.Tree)+1)
	return true
}
