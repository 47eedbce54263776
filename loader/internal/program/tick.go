package program

import (
	"math"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/loader/internal/bpf"
)

// The methods of queue.Memory.

func (m *Memory) Latest(now queue.Instant) queue.Latest {
	l, k := &m.shared.State.Latest, &m.shared.State.Counters
	latest := queue.Latest{
		At: unwrap(load(&l.Stamp), now), Packets: int(load(&l.Packets)), Bytes: units.Size(load(&l.Bytes)),
		Admitted: load64(&k.AdmittedBytes), AdmittedPackets: load64(&k.Admitted), Empties: load(&l.Empties),
		Dropped: m.droppedAQM() + load64(&k.DroppedOverflow), DroppedBytes: load64(&k.DroppedBytes), CallBytes: load64(&k.CallBytes),
		Merged: load64(&k.Merged), Jumbo: load64(&k.Jumbo), JumboBytes: load64(&k.JumboBytes),
		Modelled: m.Source() == queue.Model,
	}
	if reading := m.reading.Load(); reading != nil && latest.Modelled {
		latest.Reading, latest.Lag = *reading, load(&m.shared.State.Fluid.Lag)
	}
	return latest
}

func (m *Memory) ReadSamples(samples []queue.Sample, now queue.Instant) (_ []queue.Sample, lost int) {
	// The program keeps writing, so the oldest part of the ring is not trusted.
	ring := uint32(len(m.samples))
	trusted := ring - ring/8
	head := load(&m.shared.State.Latest.Head)
	if head-m.tail > trusted {
		lost, m.tail = int(min(head-m.tail-trusted, 1<<30)), head-trusted
	}
	for ; m.tail != head; m.tail++ {
		s := m.samples[m.tail&(ring-1)]
		if s.Sum != m.tail+s.Stamp+s.Bytes+s.Wait+s.PacketsAndCount+s.LaneAndLen {
			break // not all of it shows yet, and the next tick has it
		}
		samples = append(samples, queue.Sample{
			At:       unwrap(s.Stamp, now),
			Bytes:    units.Size(s.Bytes),
			Wait:     time.Duration(s.Wait) << bpf.StampShift,
			Packets:  int(s.PacketsAndCount & 0xffff),
			Count:    int(s.PacketsAndCount >> 16),
			Admitted: units.Size(s.LaneAndLen >> bpf.LaneBits),
			Lane:     int(s.LaneAndLen % queue.MaxLanes),
		})
	}
	return samples, lost
}

func (m *Memory) Lane(lane int, now queue.Instant) queue.Lane {
	l := &m.lanes[lane]
	return queue.Lane{
		Generation: load(&l.Generation), DroppedBytes: load(&l.DroppedBytes), Signals: load(&l.Signals), Overflows: load(&l.Overflows),
		Bytes: load(&l.Admitted) + load(&l.Surcharges), At: unwrap(load(&l.Used), now), Left: units.Size(load(&l.Left)),
		RTT: time.Duration(load(&l.Rtt)) << bpf.StampShift,
	}
}

func (m *Memory) Pools() *queue.Pools { return m.forTick.Load() }

func (m *Memory) TurnFlowCount() int {
	t := &m.shared.Config.Tick
	done := t.Bloom & 1
	// The idle filter is cleared only now, a whole period after the program left it.
	next := &m.shared.Blooms[done^1]
	clear(next.Words[:])
	clear(next.Recent[:])
	store(&next.Flows, 0)
	store(&t.Bloom, done^1)
	return int(load(&m.shared.Blooms[done].Flows))
}

func (m *Memory) Decide(lane int, d queue.Decision) {
	to := &m.laneConfigs[lane]
	from, end := max(d.Ramp.From>>bpf.StampShift, 0), d.Ramp.To>>bpf.StampShift
	var slope uint32
	if end > from {
		slope = uint32(max(math.MaxUint32/(end-from), 1))
	}
	store(&to.From, uint32(min(from, math.MaxUint32)))
	store(&to.Slope, slope)
	store(&to.Probability, uint32(min(float64(d.Probability)*(1<<32), math.MaxUint32)))
	store(&to.Terms, d.Generation<<bpf.GenerationShift|flag(d.DropECN, bpf.DropECN)|flag(d.EvenEmpty, bpf.EvenEmpty))
}

// byteTimeOfOneBit is the program's byte_time at a rate of one bit a second.
const byteTimeOfOneBit = 8e9 * float64(uint32(1)<<bpf.ByteTimeShift)

func storeDrain(to *bpf.Drain, rate units.Rate) {
	store(&to.ByteTime, fixed(byteTimeOfOneBit/float64(rate)))
	store(&to.ByteRate, fixed(float64(rate)/8e9*float64(uint64(1)<<(bpf.StampShift+bpf.ByteRateShift))))
}

func (m *Memory) SetDrain(rate units.Rate) { storeDrain(&m.shared.Config.Tick.Drain, rate) }

func (m *Memory) SetLine(rate units.Rate) {
	one, all := queue.CallBounds(rate)
	storeDrain(&m.shared.Config.Tick.OneCall, one)
	storeDrain(&m.shared.Config.Tick.AllCalls, all)
}

// Drain returns the rate that SetDrain last gave.
func (m *Memory) Drain() units.Rate {
	return units.Rate(byteTimeOfOneBit / float64(max(load(&m.shared.Config.Tick.Drain.ByteTime), 1)))
}

func (m *Memory) SetPoolDrain(pool int, rate units.Rate) {
	storeDrain(&m.poolConfigs[pool].Drain, rate)
}

func (m *Memory) SetSampleGap(gap time.Duration) {
	store(&m.shared.Config.Tick.SampleGap, uint32(gap>>bpf.StampShift))
}

func (m *Memory) SetDeadline(t queue.Instant) { store(&m.shared.Config.Tick.Deadline, beat(t)) }

func (m *Memory) Sleep(now queue.Instant) {
	store(&m.shared.Config.Tick.Nap, load(&m.shared.Config.Tick.Nap)+1)
	store(&m.shared.Config.Tick.Deadline, beat(now)-1)
}
