package program

import (
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/loader/internal/bpf"
	"aqmctl/loader/internal/layout"
	"aqmctl/loader/internal/tree"
)

// Stranded rises whenever a packet is kept from the fast lane, or from its own pool,
// by what its flow may have waiting.
func (m *Memory) Stranded() uint32 { return load(&m.shared.Latest.Stranded) }

// Correct sets the modelled backlogs right. read asks the kernel for all of it, and
// for the lanes' if it likes.
func (m *Memory) Correct(l layout.Layout, read func() (units.Size, map[int]tree.LaneBacklog, error)) error {
	var lanes [queue.MaxLanes]uint32
	var pools [queue.MaxPools]uint32
	from := queue.Now()
	m.fetchPools(l.Pools...)
	link, admitted := load(&m.shared.Model.Admitted), load64(&m.shared.Counters.AdmittedBytes)
	for _, pool := range l.Pools {
		pools[pool.Number] = load(&m.shared.PoolUses[pool.Number].Model.Admitted)
		for _, lane := range pool.Lanes {
			lanes[lane] = load(&m.shared.Lanes[lane].Admitted)
		}
	}
	total, backlogs, err := read()
	m.fetchPools(l.Pools...)
	to := queue.Now()
	defer m.sendReadings(l.Pools)
	if err != nil || to.Sub(from) > 20*time.Millisecond {
		return err // too vague; another reading comes soon
	}
	// What came meanwhile may be in the reading or not, and is taken to be half in.
	at := from.Add(to.Sub(from) / 2)
	midway := func(before uint32, now *uint32) uint32 { return before + (load(now)-before)/2 }
	admitted += (load64(&m.shared.Counters.AdmittedBytes) - admitted) / 2
	m.reading.Store(&queue.Reading{At: at, Bytes: total, Admitted: admitted})

	for _, pool := range l.Pools {
		if backlogs == nil {
			break
		}
		var bytes units.Size
		for _, lane := range pool.Lanes {
			if bytes += backlogs[lane].Bytes; backlogs[lane].Packets == 0 {
				store(&m.shared.Emptied[lane], lanes[lane])
			}
		}
		if l.Bands[pool.Band].Cap > 0 {
			total -= bytes // it waits for the cap, not for the link
		}
		storeReading(&m.shared.Pools[pool.Number].Reading, at, bytes, midway(pools[pool.Number], &m.shared.PoolUses[pool.Number].Model.Admitted))
	}
	storeReading(&m.shared.Tick.Reading, at, max(total, 0), midway(link, &m.shared.Model.Admitted))
	return nil
}

func storeReading(r *bpf.Reading, at queue.Instant, bytes units.Size, admitted uint32) {
	store(&r.Stamp, stamp(at))
	store(&r.Bytes, uint32(bytes))
	store(&r.Admitted, admitted)
	store(&r.Sum, stamp(at)+uint32(bytes)+admitted)
}
