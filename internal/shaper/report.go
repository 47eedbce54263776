package shaper

import (
	"errors"
	"fmt"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/datapath"
	"aqmctl/internal/direction"
	"aqmctl/internal/loader"
)

// Report is the state of a shaper at one moment.
type Report struct {
	Packets int
	Bytes   units.Size
	// Delay is the time that the whole queue takes to drain.
	Delay time.Duration
	// Probability and Detail are the longest lane's.
	Probability units.Probability
	Detail      map[string]float64
	Counters    datapath.Counters
	// Flows is the last count for an algorithm that keeps one, else the number of
	// lanes in use. Lanes is the number of bulk lanes in the tree.
	Flows, Lanes int
	// Fallback is set when the program follows its own rule.
	Fallback    bool
	QueueSource string
	Warnings    []string
	Delays      Histogram
}

// Report reads the shaper's state. A closed shaper reports nothing.
func (s *Shaper) Report() Report {
	s.slow.Lock()
	defer s.slow.Unlock()
	if s.program == nil {
		return Report{}
	}
	// It fails only when the tree is gone, and then nothing is queued.
	packets, bytes, _ := s.tree.Backlog()

	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.regulator
	report := Report{
		Packets: packets, Bytes: bytes, Delay: r.drain.rate.Time(bytes),
		Detail:      map[string]float64{},
		Counters:    r.memory.Counters(packets, bytes),
		Flows:       r.census.flows,
		Lanes:       r.built - 1,
		Fallback:    !r.asleep && r.memory.Expired(datapath.Now()),
		QueueSource: string(r.memory.Source()),
		Warnings:    s.warnings(),
		Delays:      r.lanes.delays,
	}
	report.Counters.Overruns = r.overruns
	s.keepRising(&report)
	if r.census.period == 0 && r.lanes.fair {
		report.Flows = len(r.lanes.active)
	}

	state := func(name string, value float64) { report.Detail[name] = value }
	if longest := r.lanes.longest(); longest != nil {
		report.Probability = longest.probability
		longest.controller.State(state)
	} else {
		r.lanes.algorithm.New(r.lanes.params).State(state)
	}
	return report
}

// keepRising holds back the sent counts, which are what was let in less a backlog
// read an instant before, from ever stepping back.
func (s *Shaper) keepRising(report *Report) {
	c := &report.Counters
	if c.SentPackets < s.sent.SentPackets {
		report.Packets -= min(int(s.sent.SentPackets-c.SentPackets), report.Packets)
		c.SentPackets = s.sent.SentPackets
	}
	c.SentBytes = max(c.SentBytes, s.sent.SentBytes)
	s.sent = *c
}

func (s *Shaper) warnings() []string {
	warnings := s.tree.Warnings()
	if s.regulator.usage.neverQueues() {
		warnings = append(warnings, "the link has been busy, but no queue has ever formed here: the rate is probably above the line's")
	}
	if errors.Is(s.natErr, datapath.ErrNoConntrack) {
		warnings = append(warnings, "fair=host cannot see through NAT, so hosts behind it count as one: "+
			"that needs a kernel with BTF and nf_conntrack loaded (modprobe nf_conntrack, then attach again)")
	} else if s.natErr != nil {
		warnings = append(warnings, "fair=host cannot see through NAT: "+s.natErr.Error())
	}
	// An ifb splits such a packet, whatever its qdisc, and then hands back the
	// segments with the inner tag taken for part of the link header.
	if s.record.Direction == direction.Ingress && s.regulator.memory.SawInnerTags() {
		warnings = append(warnings, "frames with two VLAN tags arrive here, and the kernel's ifb loses any that GRO has merged:"+
			" turn that off (ethtool -K DEVICE gro off), or attach to the VLAN device")
	}
	if s.choreErr != nil {
		warnings = append(warnings, s.choreErr.Error())
	}
	return warnings
}

// Peek reports the queue and the counters of an attachment that no shaper of
// this process controls.
func Peek(k *loader.Kernel, r loader.Record) (Report, error) {
	id, err := k.ProgramID(r)
	if err != nil {
		return Report{}, err
	}
	memory, err := datapath.PeekMemory(id)
	if err != nil {
		return Report{}, fmt.Errorf("read the counters: %w", err)
	}
	defer memory.Close()
	packets, bytes, err := k.Backlog(r)
	if err != nil {
		return Report{}, err
	}
	return Report{
		Packets: packets, Bytes: bytes, Delay: memory.Drain().Time(bytes),
		Counters:    memory.Counters(packets, bytes),
		Fallback:    true,
		QueueSource: string(memory.Source()),
	}, nil
}
