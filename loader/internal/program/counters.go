package program

import (
	"reflect"
	"slices"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/loader/internal/bpf"
)

// Source returns the way that the program reads the backlog.
func (m *Memory) Source() queue.Source {
	return sources[min(int(load(&m.shared.Config.Source)), len(sources)-1)]
}

// Expired reports whether the decisions' deadline has passed.
func (m *Memory) Expired(now queue.Instant) bool {
	return load(&m.shared.Config.Tick.Deadline)-beat(now) > bpf.Horizon
}

// Blind reports whether the program failed to find the qdiscs that it reads.
func (m *Memory) Blind() bool { return load64(&m.shared.State.Counters.Blind) > 0 }

// SawInnerTags reports whether a frame came with a VLAN tag that the device had
// not taken off: the inner one of two, as a rule.
func (m *Memory) SawInnerTags() bool { return load64(&m.shared.State.Counters.Tagged) > 0 }

func (m *Memory) droppedAQM() uint64 {
	k := &m.shared.State.Counters
	return load64(&k.DroppedProbability) + load64(&k.DroppedOverload) + load64(&k.DroppedUnmarkable) + load64(&k.DroppedFallback)
}

// Counters returns the counts, given how much of what was let in has not been sent:
// the program sees packets come but not go.
func (m *Memory) Counters(packets uint64, bytes units.Size) queue.Counters {
	k := &m.shared.State.Counters
	m.mirror.fetch(partOf(k))
	admitted, admittedBytes := load64(&k.Admitted), load64(&k.AdmittedBytes)
	c := queue.Counters{
		SentPackets:     admitted - min(packets, admitted),
		SentBytes:       admittedBytes - min(uint64(bytes), admittedBytes),
		DroppedOverflow: load64(&k.DroppedOverflow),
		Marked:          load64(&k.Marked),
		Fast:            load64(&k.Fast),
		DroppedECN:      load64(&k.DroppedOverload) + load64(&k.DroppedUnmarkable),
		DroppedFallback: load64(&k.DroppedFallback),
		DroppedBytes:    load64(&k.DroppedBytes),
		Spared:          load64(&k.Spared),
		Thinned:         load64(&k.Thinned),
		CallBytes:       load64(&k.CallBytes),
		Exempt:          load64(&k.Exempt),
	}
	c.DroppedAQM = load64(&k.DroppedProbability) + c.DroppedECN + c.DroppedFallback
	c.Offered = admitted + c.DroppedAQM + c.DroppedOverflow
	return c
}

func (m *Memory) tallyOf(t *bpf.Tally) queue.Tally {
	m.mirror.fetch(partOf(t))
	return queue.Tally{Packets: load64(&t.Packets), Bytes: load64(&t.Bytes), Dropped: load64(&t.Dropped), Marked: load64(&t.Marked)}
}

func less(a, b queue.Tally) queue.Tally {
	return queue.Tally{Packets: a.Packets - b.Packets, Bytes: a.Bytes - b.Bytes, Dropped: a.Dropped - b.Dropped, Marked: a.Marked - b.Marked}
}

// Tier returns what a tier has been offered.
func (m *Memory) Tier(tier queue.Tier) queue.Tally {
	return m.tallyOf(&m.shared.State.TierTallies[tier])
}

// ruleTallies lets a rule's counts follow it when its place in the table changes.
type ruleTallies struct {
	rules []queue.Rule
	zeros []queue.Tally // what each one's place would read if it had matched nothing
}

// Rules returns what each rule has matched.
func (m *Memory) Rules() (tallies []queue.RuleTally) {
	r := &m.rules
	for i, rule := range r.rules {
		tallies = append(tallies, queue.RuleTally{Rule: rule, Dormant: m.IsDormant(i), Tally: less(m.tallyOf(&m.shared.State.RuleTallies[i]), r.zeros[i])})
	}
	return tallies
}

func (r *ruleTallies) renumber(m *Memory, p queue.Policy) {
	before := m.Rules()
	*r = ruleTallies{rules: p.Rules}
	for i, rule := range p.Rules {
		var matched queue.Tally
		if was := slices.IndexFunc(before, func(t queue.RuleTally) bool { return reflect.DeepEqual(t.Rule, rule) }); was >= 0 {
			matched = before[was].Tally
		}
		r.zeros = append(r.zeros, less(m.tallyOf(&m.shared.State.RuleTallies[i]), matched))
	}
}
