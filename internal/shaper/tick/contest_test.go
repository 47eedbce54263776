package tick

import (
	"math"
	"testing"

	"pgregory.net/rapid"
)

// If a claim gets what it is entitled to, and every rival as much for each turn or all
// that it asks for, the capacity is exactly used up.
func TestEntitlementUsesUpTheCapacity(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c := newContest(3, rapid.IntRange(1, 20).Draw(t, "claims"))
		for i := range c.capacities {
			c.capacities[i] = float64(rapid.IntRange(1, 1000).Draw(t, "capacity"))
		}
		for i := range c.claims {
			turns := rapid.IntRange(0, 5).Draw(t, "turns")
			c.claims[i] = claim{
				group: rapid.IntRange(0, 2).Draw(t, "group"), turns: float64(turns),
				demand: float64(min(turns, 1) * rapid.IntRange(0, 400).Draw(t, "demand")),
			}
		}
		c.settle()
		for i, one := range c.claims {
			used, level := one.entitled, one.entitled/max(one.turns, 1)
			for j, rival := range c.claims {
				if j != i && rival.group == one.group {
					used += min(rival.demand, level*rival.turns)
				}
			}
			if math.Abs(used-c.capacities[one.group]) > 1e-6 {
				t.Fatalf("claim %d gets %v, which uses %v of %v", i, one.entitled, used, c.capacities[one.group])
			}
		}
	})
}
