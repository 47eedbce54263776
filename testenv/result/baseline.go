package result

import (
	"maps"
	"slices"
	"strings"
)

// AlgoPrefix starts a swept key that is an algorithm's, and leaves the load alone.
const AlgoPrefix = "algo."

// StandsBeside reports whether g is a baseline for other: another variant under
// the same load, which was not swept on some algorithm's key that other was.
func (g *Group) StandsBeside(other *Group) bool {
	shared := slices.DeleteFunc(slices.Clone(other.Sweep), func(p Point) bool {
		return strings.HasPrefix(p.Key, AlgoPrefix) && g.Sweep.Value(p.Key) == ""
	})
	return len(shared) < len(other.Sweep) && slices.Equal(shared, g.Sweep) && g.Variant != other.Variant &&
		g.Runs[0].Scenario == other.Runs[0].Scenario && maps.Equal(g.Runs[0].conditions(), other.Runs[0].conditions())
}

// withBaselines adds to each case the groups that stand beside it, after its own.
// A case of nothing but such groups goes.
func withBaselines(cases [][]*Group, groups []*Group) [][]*Group {
	placed := map[*Group]bool{}
	for i, set := range cases {
		if !slices.ContainsFunc(set[0].Sweep, func(p Point) bool { return strings.HasPrefix(p.Key, AlgoPrefix) }) {
			continue
		}
		for _, g := range groups {
			if len(g.Sweep) < len(set[0].Sweep) && g.StandsBeside(set[0]) &&
				!slices.ContainsFunc(cases[i], func(there *Group) bool { return there.Variant == g.Variant }) {
				cases[i], placed[g] = append(cases[i], g), true
			}
		}
	}
	return slices.DeleteFunc(cases, func(set []*Group) bool {
		return !slices.ContainsFunc(set, func(g *Group) bool { return !placed[g] })
	})
}
