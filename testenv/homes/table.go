package homes

import (
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"

	"aqmctl/testenv/result"
)

// A cell is one figure of the table. Against is set if a verdict names it.
type cell struct {
	Text    string
	Against bool
}

func (r *Row) cells() (cells []cell) {
	for _, m := range measures {
		c := cell{"-", r.Lost.names(m.Key) || r.Harmed.names(m.Key)}
		if value, ok := r.Measures[m.Key]; ok {
			c.Text = m.Format(value)
		}
		cells = append(cells, c)
	}
	return cells
}

func (v *Verdict) names(key result.Key) bool { return v != nil && slices.Contains(v.By, key) }

// verdicts returns the row's in words.
func (r *Row) verdicts() string {
	if r.Spoilt != nil {
		return "SPOILT"
	}
	var parts []string
	for i, v := range []*Verdict{r.Lost, r.Harmed} {
		var labels []string
		for _, m := range measures {
			if v.names(m.Key) {
				labels = append(labels, m.Label)
			}
		}
		switch {
		case labels != nil:
			parts = append(parts, []string{"LOST", "HARMED"}[i]+" by "+strings.Join(labels, ", "))
		case v != nil && !v.Judged:
			parts = append(parts, "not judged against "+[]Way{Cake, Unshaped}[i].Title())
		}
	}
	if parts == nil && r.Lost != nil {
		return "ok"
	}
	return strings.Join(parts, "; ")
}

func (t Total) String() string {
	var parts []string
	for i, c := range []Count{t.Lost, t.Harmed} {
		var by []string
		for _, m := range measures {
			if n := c.By[m.Key]; n > 0 {
				by = append(by, fmt.Sprintf("%s %d", m.Label, n))
			}
		}
		text := fmt.Sprintf("%d of %d %s", c.Homes, c.Of, []string{"lost", "harmed"}[i])
		if by != nil {
			text += " (" + strings.Join(by, ", ") + ")"
		}
		if c.Of > 0 {
			parts = append(parts, text)
		}
	}
	if parts == nil {
		parts = []string{"no home could be judged"}
	}
	return t.Way.Title() + ": " + strings.Join(parts, "; ")
}

// String returns the table, and then the totals and the notes.
func (r *Report) String() string {
	var grid strings.Builder
	table := tabwriter.NewWriter(&grid, 0, 0, 2, ' ', 0)
	// A heading is two lines: what is measured, and then its direction and unit.
	var first, second string
	for _, m := range measures {
		what, direction := m.Label, ""
		if at := strings.LastIndexByte(what, ' '); at >= 0 {
			what, direction = what[:at], what[at+1:]+" "
		}
		first, second = first+"\t"+what, second+"\t"+direction+strings.TrimSuffix(m.Unit, "/s")
	}
	fmt.Fprintf(table, "%s\t\n%s\t\n", first, second)
	for _, e := range r.Homes {
		for _, row := range e.Rows {
			fmt.Fprint(table, "  ", row.Way)
			for _, c := range row.cells() {
				fmt.Fprint(table, "\t", c.Text, map[bool]string{true: "*"}[c.Against])
			}
			fmt.Fprintf(table, "\t%s\n", row.verdicts())
		}
	}
	_ = table.Flush() // a Builder does not fail

	// The homes' own lines go in afterwards, or they would part the columns.
	rows := strings.Split(grid.String(), "\n")
	lines, rows := slices.Clone(rows[:2]), rows[2:]
	for _, e := range r.Homes {
		lines = slices.Concat(lines, []string{"", e.Name + ": " + e.Description}, rows[:len(e.Rows)], []string{"  again: " + e.Command})
		rows = rows[len(e.Rows):]
	}
	lines = append(lines, "")
	for _, t := range r.Totals {
		lines = append(lines, t.String())
	}
	var text strings.Builder
	for _, line := range append(lines, r.Notes...) {
		fmt.Fprintln(&text, result.Printable(strings.TrimRight(line, " ")))
	}
	return text.String()
}
