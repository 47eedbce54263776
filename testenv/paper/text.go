package paper

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"aqmctl/testenv/result"
)

// String returns the report as Markdown, which reads in a terminal too.
func (r *Report) String() string {
	var b strings.Builder
	fmt.Fprintf(&b, "# %s\n\n## Figures\n\n", r.study.paper.title)
	b.WriteString("Queues are in packets. Several runs give their mean and its 95 % interval.\n\n")
	writeTable(&b, r.figures())
	b.WriteString("\n## Verdicts\n\n")
	for i, text := range r.Claims {
		fmt.Fprintf(&b, "%d. %s\n", i+1, text)
	}
	b.WriteString("\n")
	writeTable(&b, r.verdicts())
	b.WriteString("\n## What was run\n\n")
	for _, line := range r.key() {
		fmt.Fprintf(&b, "- %s\n", result.Printable(line))
	}
	return b.String()
}

func (r *Report) figures() [][]string {
	columns := r.study.paper.columns
	line := func(name, law, runs string, cell func(result.Measure) string) []string {
		cells := []string{name, law, runs}
		for _, m := range columns {
			cells = append(cells, cell(m))
		}
		return cells
	}
	rows := [][]string{line("case", "law", "runs", result.Measure.Title)}
	for _, p := range r.Printed {
		rows = append(rows, line("in print", p.Law, "", func(m result.Measure) string {
			if value, ok := p.Figures[m.Key]; ok {
				return m.Format(value)
			}
			return "-"
		}))
	}
	for _, t := range r.Cases {
		for _, row := range t.Rows {
			rows = append(rows, line(t.Name, row.Law, strconv.Itoa(row.Runs), func(m result.Measure) string { return m.Cell(row.Figures[m.Key]) }))
		}
	}
	return rows
}

func (r *Report) verdicts() [][]string {
	rows := [][]string{{"case", "law"}}
	for i := range r.Claims {
		rows[0] = append(rows[0], strconv.Itoa(i+1))
	}
	for _, t := range r.Cases {
		for _, row := range t.Rows {
			cells := []string{t.Name, row.Law}
			for _, v := range row.Verdicts {
				cells = append(cells, string(v))
			}
			if row.Verdicts != nil {
				rows = append(rows, cells)
			}
		}
	}
	return rows
}

// key explains the tables' names, and says which runs they hold.
func (r *Report) key() (lines []string) {
	var laws []string
	for _, t := range r.Cases {
		lines = append(lines, fmt.Sprintf("Case %s has %s.", t.Name, t.Description))
		for _, row := range t.Rows {
			if line := fmt.Sprintf("Law %s is `%s`.", row.Law, row.Variant); row.Law != row.Variant && !slices.Contains(laws, line) {
				laws = append(laws, line)
			}
		}
	}
	lines = append(lines, laws...)
	for _, s := range r.Systems {
		clock := "real"
		if s.VirtualTime {
			clock = "virtual"
		}
		lines = append(lines, fmt.Sprintf("Runs were made by aqmctl %s (build %s) on Linux %s, %s, in %s time.", s.Aqmctl, s.Build, s.Kernel, s.CPU, clock))
	}
	for _, run := range r.LeftOut {
		lines = append(lines, "Left out: "+run+".")
	}
	return lines
}

// writeTable pads the cells, and takes the first row for the heading.
func writeTable(b *strings.Builder, rows [][]string) {
	widths := make([]int, len(rows[0]))
	for _, row := range rows {
		for i, cell := range row {
			widths[i] = max(widths[i], len([]rune(cell)))
		}
	}
	for n, row := range rows {
		for i, cell := range row {
			fmt.Fprintf(b, "| %-*s ", widths[i], cell)
		}
		b.WriteString("|\n")
		if n == 0 {
			for _, width := range widths {
				b.WriteString("|" + strings.Repeat("-", width+2))
			}
			b.WriteString("|\n")
		}
	}
}
