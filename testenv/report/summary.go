package report

import (
	"slices"

	"aqmctl/testenv/result"
)

// row is one measure in a load's table, with a cell for each variant.
type row struct {
	Title string
	Cells []cell
}

type cell struct {
	Text string
	Best bool
}

func rows(groups []*result.Group) []row {
	var table []row
	for _, m := range result.Telling(groups) {
		r := row{Title: m.Title()}
		for _, g := range groups {
			r.Cells = append(r.Cells, cell{g.Cell(m), beatsAll(m, g, groups)})
		}
		table = append(table, r)
	}
	return table
}

// beatsAll reports whether g is better than every rival by more than noise,
// which a single run does not show.
func beatsAll(m result.Measure, g *result.Group, groups []*result.Group) bool {
	return len(groups) > 1 && !slices.ContainsFunc(groups, func(rival *result.Group) bool {
		return rival.Measures[m.Key].N < 2 || rival != g && m.Judge(rival.Measures[m.Key], g.Measures[m.Key]) != result.Improved
	})
}
