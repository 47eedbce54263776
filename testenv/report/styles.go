package report

import (
	"cmp"
	"slices"
	"strings"

	"aqmctl/control"
	"aqmctl/testenv/result"
)

// styles gives each variant its place and its colour, all through a report.
type styles map[string]int

// newStyles puts our algorithms first, as `aqmctl algos` lists them. The order
// of the runs would not do: side by side, they start in any.
func newStyles(runs []*result.Run) styles {
	rank := map[string]int{}
	for i, a := range control.Algorithms() {
		rank[a.Name] = i - len(control.Algorithms())
	}
	s := styles{}
	for _, r := range slices.SortedFunc(slices.Values(runs), func(a, b *result.Run) int {
		return cmp.Or(rank[a.Algorithm]-rank[b.Algorithm], strings.Compare(a.Variant, b.Variant))
	}) {
		if _, ok := s[r.Variant]; !ok {
			s[r.Variant] = len(s)
		}
	}
	return s
}
