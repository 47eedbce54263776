package attach

import (
	"fmt"
	"slices"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/tree"
)

// Status reads the queue. A closed one reports nothing.
func (q *Queue) Status() queue.Status {
	if q.hold() != nil {
		return queue.Status{}
	}
	defer q.mu.Unlock()
	// It fails only when the tree is gone, and then nothing is queued.
	packets, bytes, _ := tree.Backlog(q.k.transport, q.index)
	p, l := q.program, q.tree.Layout()
	s := queue.Status{
		Packets: packets, Bytes: bytes, Delay: p.Drain().Time(bytes),
		Counters: p.Counters(uint64(packets+q.discarded.Packets), bytes+q.discarded.Bytes),
		Rules:    p.Rules(), Lanes: l.BulkLanes(), Calls: p.Calls(queue.Now()), Fallback: p.Expired(queue.Now()), Source: p.Source(),
		Warnings: q.warnings(),
	}
	s.Counters.DroppedOverflow += uint64(q.discarded.Packets)
	q.keepRising(&s)
	for _, tier := range l.Tiers {
		if len(l.Tiers) > 1 {
			s.Tiers = append(s.Tiers, queue.TierTally{Tier: tier, Tally: p.Tier(tier)})
		}
	}
	return s
}

// keepRising holds back the sent counts, which are what was let in less a backlog
// read an instant before, from ever stepping back.
func (q *Queue) keepRising(s *queue.Status) {
	c := &s.Counters
	if c.SentPackets < q.sent.SentPackets {
		s.Packets -= min(int(q.sent.SentPackets-c.SentPackets), s.Packets)
		c.SentPackets = q.sent.SentPackets
	}
	c.SentBytes = max(c.SentBytes, q.sent.SentBytes)
	q.sent = *c
}

func (q *Queue) warnings() []string {
	warnings := slices.Clone(q.record.Warnings)
	if warning := q.tree.Warning(q.shape, q.dev); warning != "" {
		warnings = append(warnings, warning)
	}
	warnings = append(warnings, q.policyWarnings()...)
	if _, stuck := q.merging(); stuck != "" {
		warnings = append(warnings, "frames with two VLAN tags arrive here, and the kernel's ifb loses those that are merged by "+
			stuck+", which cannot be turned off: attach to the VLAN device")
	}
	if q.program.Interpreted() {
		warnings = append(warnings, "the kernel interprets the BPF program, at several times the cost for each packet:"+
			" sysctl net.core.bpf_jit_enable=1, then detach and attach again; if that is on already, this kernel's JIT has refused the program")
	}
	if err := q.program.Shortage(); err != nil {
		warnings = append(warnings, fmt.Sprintf("the queue's length is only estimated for now; reading it exactly has failed, and will be tried again: %v", err))
	}
	if q.upkeep.err != nil {
		warnings = append(warnings, q.upkeep.err.Error())
	}
	return warnings
}
