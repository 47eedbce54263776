package program

import (
	"math"
	"math/bits"
	"slices"
	"time"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/bpf"
	"aqmctl/loader/internal/layout"
)

// SetPolicy has the program sort every flow again, by a policy that l fits, at a local
// time. A flow that is sorted from half of it is sorted again by the whole.
func (m *Memory) SetPolicy(p queue.Policy, l layout.Layout, now time.Time) {
	to := &m.shared.Config.Policy
	clear(to.TierOfMark[:])
	for i, tier := range layout.MarkTiers(p) {
		to.TierOfMark[i+1] = uint8(tier) | bpf.ByFirewall
	}
	for _, tier := range l.Tiers {
		to.BandOfTier[tier] = uint8(layout.BandOf(tier))
	}
	for dscp := range to.TierOfDscp {
		to.TierOfDscp[dscp] = uint8(tierOf(p.DSCP, dscp))
	}
	store(&to.MarkShift, uint32(bits.TrailingZeros32(p.Fwmark)))
	store(&to.MarkMask, p.Fwmark)
	store(&to.DscpMask, flag(slices.ContainsFunc(p.Rules, func(r queue.Rule) bool { return r.HasDSCP }), math.MaxUint32))

	m.rules.renumber(m, p)
	m.devices = setRules(&to.Rules, m.spans, p, l)
	store(&to.Edition, editionOf(p))
	store(&to.Overdrawn, 0)
	m.setHours(now)
	m.sortAgain()
}

// FollowClock puts in force the rules whose hours include a local time, and no others.
func (m *Memory) FollowClock(now time.Time) {
	if m.setHours(now) {
		m.sortAgain()
	}
}

func (m *Memory) setHours(now time.Time) (changed bool) {
	to := &m.shared.Config.Policy.Rules
	was := to.Awake
	to.Awake = setOf(m.rules.rules, func(r queue.Rule) bool { return !r.IsDormant(now) })
	return to.Awake != was
}

// IsDormant reports whether the rule in that place is outside its hours.
func (m *Memory) IsDormant(rule int) bool { return m.shared.Config.Policy.Rules.Awake>>rule&1 == 0 }

func (m *Memory) sortAgain() {
	store(&m.shared.Config.Policy.Generation, load(&m.shared.Config.Policy.Generation)+1)
	m.sendAll()
}

// The code points, from RFC 2474, 2597, 3246, 5865 and 8622. 4 is the old "low delay" bit.
const (
	le, lowDelay                      = 1, 4
	cs1, cs2, cs3, cs4, cs5, cs6, cs7 = 8, 16, 24, 32, 40, 48, 56
	va, ef                            = 44, 46
)

// tierOf sorts code points as cake's modes of the same names do.
func tierOf(marks queue.Marks, dscp int) queue.Tier {
	isOneOf := func(points ...int) bool { return slices.Contains(points, dscp) }
	assured := dscp > cs2 && dscp < cs5 && dscp%8 != 0 && dscp%2 == 0 // AF21 to AF43
	switch {
	case !marks.PickTiers():
	case isOneOf(le, cs1):
		return queue.Bulk
	case isOneOf(va, ef, cs6, cs7), marks == queue.Diffserv3 && dscp == lowDelay, marks == queue.Diffserv4 && isOneOf(cs4, cs5):
		return queue.Voice
	case marks == queue.Diffserv4 && (assured || isOneOf(lowDelay, cs2, cs3)):
		return queue.Video
	}
	return queue.BestEffort
}
