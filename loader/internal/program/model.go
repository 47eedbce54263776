package program

import (
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/loader/internal/bpf"
	"aqmctl/loader/internal/layout"
	"aqmctl/loader/internal/tree"
)

// HeldUp rises whenever a packet is kept from the fast lane, or from its own pool or lane,
// by what its flow may have waiting.
func (m *Memory) HeldUp() uint32 { return load(&m.shared.State.Latest.HeldUp) }

// Correct sets the modelled backlogs right. read asks the kernel for all of it, and
// for the lanes' if it likes.
func (m *Memory) Correct(l layout.Layout, read func() (units.Size, map[int]tree.LaneBacklog, error)) error {
	var lanes [queue.MaxLanes]uint32
	var pools [queue.MaxPools]uint32
	state, from := &m.shared.State, queue.Now()
	m.fetchPools(l.Pools...)
	link := load(&state.Fluid.Admitted)
	for _, pool := range l.Pools {
		pools[pool.Number] = load(&m.pools[pool.Number].Fluid.Admitted)
		for _, lane := range pool.Lanes {
			lanes[lane] = load(&m.lanes[lane].Admitted)
		}
	}
	total, backlogs, err := read()
	m.fetchPools(l.Pools...)
	to := queue.Now()
	defer m.sendReadings(l.Pools)
	if err != nil {
		return err
	}
	for _, pool := range l.Pools {
		for _, lane := range pool.Lanes {
			// What came meanwhile makes this too little, which errs on the safe side.
			if sent := &m.laneConfigs[lane].Sent; backlogs != nil {
				store(sent, lanes[lane]-min(uint32(backlogs[lane].Bytes), lanes[lane]-load(sent)))
			}
		}
	}
	if to.Sub(from) > 20*time.Millisecond {
		return nil // too vague; another reading comes soon
	}
	// What came meanwhile may be in the reading or not, and is taken to be half in.
	midway := func(before uint32, now *uint32) uint32 { return before + (load(now)-before)/2 }
	reading := queue.Reading{At: from.Add(to.Sub(from) / 2), Bytes: total}

	for _, pool := range l.Pools {
		if backlogs == nil {
			break
		}
		var bytes units.Size
		for _, lane := range pool.Lanes {
			bytes += backlogs[lane].Bytes
		}
		if pool.Band != 0 {
			total -= bytes
			storeReading(&m.poolConfigs[pool.Number].Reading, reading.At, bytes, midway(pools[pool.Number], &m.pools[pool.Number].Fluid.Admitted))
		}
	}
	last, admitted := &m.shared.Config.Tick.Reading, midway(link, &state.Fluid.Admitted)
	total = max(total, 0)
	// Each reading may have missed a frame.
	sent := units.Size(admitted-last.Admitted+last.Bytes+2*m.shared.Config.Shape.Frame) - total
	if before := m.reading.Load(); before != nil && sent > 0 && sent < units.Size(last.Bytes) {
		reading.Drain = units.Rate(8 * float64(sent) / reading.At.Sub(before.At).Seconds())
	}
	storeReading(last, reading.At, total, admitted)
	m.reading.Store(&reading)
	return nil
}

func storeReading(r *bpf.Reading, at queue.Instant, bytes units.Size, admitted uint32) {
	store(&r.Stamp, stamp(at))
	store(&r.Bytes, uint32(bytes))
	store(&r.Admitted, admitted)
	store(&r.Sum, stamp(at)+uint32(bytes)+admitted)
}
