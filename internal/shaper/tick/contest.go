package tick

import (
	"cmp"
	"slices"
	"sort"
)

// A contest is of claims that are served in turns from the capacity of their group.
// What the modest ones leave goes to the rest.
type contest struct {
	capacities []float64 // by group
	claims     []claim
	order      []*claim
}

type claim struct {
	group         int
	demand, turns float64
	// entitled is what it would get if it asked for everything.
	entitled float64

	each float64 // the demand for one turn
	// Sums in the group: the demand of the more modest, and the turns of the rest.
	demandBelow, turnsFrom float64
}

func newContest(groups, claims int) contest {
	c := contest{make([]float64, groups), make([]claim, claims), make([]*claim, claims)}
	for i := range c.order {
		c.order[i] = &c.claims[i]
	}
	return c
}

// settle works out what each claim is entitled to, without allocating.
func (c *contest) settle() {
	for _, one := range c.order {
		one.each = one.demand / max(one.turns, 1)
	}
	slices.SortFunc(c.order, func(a, b *claim) int {
		if a.group != b.group {
			return a.group - b.group
		}
		return cmp.Compare(a.each, b.each)
	})
	first := 0
	for i, one := range c.order {
		if i+1 == len(c.order) || c.order[i+1].group != one.group {
			divide(c.capacities[one.group], c.order[first:i+1])
			first = i + 1
		}
	}
}

// divide takes the claims of one group, the most modest first.
func divide(capacity float64, rivals []*claim) {
	var demand, turns float64
	for i, one := range rivals {
		one.demandBelow, demand = demand, demand+one.demand
		last := rivals[len(rivals)-1-i]
		turns += last.turns
		last.turnsFrom = turns
	}
	for i, one := range rivals {
		own := max(one.turns, 1)
		// level is what a turn gets if the first so many are satisfied, this one aside.
		level := func(satisfied int) float64 {
			left, turns := capacity-demand, own
			if satisfied < len(rivals) {
				left, turns = capacity-rivals[satisfied].demandBelow, own+rivals[satisfied].turnsFrom
			}
			if i < satisfied {
				return (left + one.demand) / turns
			}
			return left / (turns - one.turns)
		}
		one.entitled = own * level(sort.Search(len(rivals), func(k int) bool { return rivals[k].each > level(k) }))
	}
}
