package human

import (
	"cmp"
	"fmt"
	"strings"
	"text/tabwriter"
)

// Table aligns rows of cells, and gives a line for each. A cell is made Printable, and an empty one is a dash.
func Table(rows [][]string) []string {
	var b strings.Builder
	w := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = cmp.Or(Printable(cell), "-")
		}
		fmt.Fprintln(w, strings.Join(cells, "\t"))
	}
	_ = w.Flush() // a Builder takes every write
	return strings.Split(strings.TrimSuffix(b.String(), "\n"), "\n")
}
