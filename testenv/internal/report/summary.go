package report

import (
	"slices"

	"aqmctl/testenv/internal/result"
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
	for _, m := range result.Present(groups) {
		r, beaten := row{Title: m.Title()}, false
		for _, g := range groups {
			own := g.Measures[m.Key]
			worse := own.N > 0 && slices.ContainsFunc(groups, func(other *result.Group) bool {
				return m.Judge(other.Measures[m.Key], own) == result.Worse
			})
			beaten = beaten || worse
			r.Cells = append(r.Cells, cell{g.Cell(m), own.N > 0 && !worse})
		}
		// Where all tie, none stands out.
		for i := range r.Cells {
			r.Cells[i].Best = r.Cells[i].Best && beaten
		}
		table = append(table, r)
	}
	return table
}
