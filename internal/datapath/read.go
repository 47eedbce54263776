package datapath

import (
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/bpf"
)

// LaneLease is how long a flow keeps a lane that it does not use.
const LaneLease = time.Duration(bpf.LaneLease) << bpf.StampShift

// SampleRing is the most samples that wait to be read.
const SampleRing = len(bpf.Memory{}.Samples)

// Latest is the whole queue as the last packet left it. Its counts wrap.
type Latest struct {
	// At is right for a packet of the last two minutes.
	At      Instant
	Packets int
	Bytes   units.Size
	// Admitted is all the bytes that were let in.
	Admitted uint64
	// Empties counts arrivals that found no queue, and Crowded those that found
	// no lane free.
	Empties, Crowded uint32
}

// Latest returns the queue as the last packet left it.
func (m *Memory) Latest(now Instant) Latest {
	l := &m.shared.Latest
	return Latest{
		At:       now.unwrap(load(&l.Stamp)),
		Packets:  int(load(&l.Packets)),
		Bytes:    units.Size(load(&l.Bytes)),
		Admitted: load64(&m.shared.Counters.AdmittedBytes),
		Empties:  load(&l.Empties),
		Crowded:  load(&l.Crowded),
	}
}

// Sample is one arrival at a bulk lane.
type Sample struct {
	At Instant
	// Bytes is what it found in the lane, and Packets in the whole queue.
	Bytes   units.Size
	Packets int
	// Admitted is its length, or 0 if it was dropped.
	Admitted units.Size
	// Count is the number of packets that it stands for.
	Count int
	Lane  int
}

// ReadSamples appends the samples that are new since the last call, oldest
// first, and returns how many more were overwritten unread.
func (m *Memory) ReadSamples(samples []Sample, now Instant) (_ []Sample, lost int) {
	// The program keeps writing, so the oldest part of the ring is not trusted.
	const trusted = uint32(SampleRing - SampleRing/8)
	head := load(&m.shared.Latest.Head)
	if head-m.tail > trusted {
		lost, m.tail = int(min(head-m.tail-trusted, 1<<30)), head-trusted
	}
	for ; m.tail != head; m.tail++ {
		s := &m.shared.Samples[m.tail%uint32(SampleRing)]
		samples = append(samples, Sample{
			At:       now.unwrap(s.Stamp),
			Bytes:    units.Size(s.Bytes),
			Packets:  int(s.Packets),
			Admitted: units.Size(s.LaneAndLen >> 8),
			Count:    int(s.Count),
			Lane:     int(s.LaneAndLen & 0xff),
		})
	}
	return samples, lost
}

// LaneCounts is what a lane has had. The counts wrap.
type LaneCounts struct {
	Tenants uint32
	Signals uint32 // drops and marks
	Bytes   uint32 // let in; counted only with a fast lane or with sharing
}

// Lane returns a lane's counts.
func (m *Memory) Lane(lane int) LaneCounts {
	l := &m.shared.Lanes[lane]
	return LaneCounts{Tenants: load(&l.Tenant), Signals: load(&l.Signals), Bytes: load(&l.Admitted)}
}

// Expired reports whether the orders' deadline has passed.
func (m *Memory) Expired(now Instant) bool {
	return load(&m.shared.Pulse.Deadline)-now.beat() > bpf.Horizon
}

// Blind reports whether the program failed to find the qdiscs that it reads.
func (m *Memory) Blind() bool { return load64(&m.shared.Counters.Blind) > 0 }

// SawInnerTags reports whether a frame came with a VLAN tag that the device had
// not taken off: the inner one of two, as a rule.
func (m *Memory) SawInnerTags() bool { return load64(&m.shared.Counters.Tagged) > 0 }

// Counters counts packets since the program was loaded. Offered is SentPackets,
// DroppedAQM, DroppedOverflow and the queue together.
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
	// Spared were picked by the probability but found the queue nearly empty.
	Spared uint64
	// Overruns counts samples that were overwritten unread. The reader adds it.
	Overruns uint64
}

// Counters returns the counts, given what is queued now: the program sees
// packets come but not go.
func (m *Memory) Counters(packets int, bytes units.Size) Counters {
	k := &m.shared.Counters
	admitted, admittedBytes := load64(&k.Admitted), load64(&k.AdmittedBytes)
	c := Counters{
		SentPackets:     admitted - min(uint64(packets), admitted),
		SentBytes:       admittedBytes - min(uint64(bytes), admittedBytes),
		DroppedOverflow: load64(&k.DroppedOverflow),
		Marked:          load64(&k.Marked),
		Fast:            load64(&k.Fast),
		DroppedECN:      load64(&k.DroppedOverload) + load64(&k.DroppedUnmarkable),
		DroppedFallback: load64(&k.DroppedFallback),
		Spared:          load64(&k.Spared),
	}
	c.DroppedAQM = load64(&k.DroppedProbability) + c.DroppedECN + c.DroppedFallback
	c.Offered = admitted + c.DroppedAQM + c.DroppedOverflow
	return c
}

// Drain returns the rate that SetDrain last gave.
func (m *Memory) Drain() units.Rate {
	return units.Rate(byteTimeOfOneBit / float64(max(load(&m.shared.Pulse.ByteTime), 1)))
}
