package result

import (
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"
)

// Cell returns the mean of a measure with its 95 % interval, or a dash.
func (g *Group) Cell(m Measure) string { return m.Cell(g.Measures[m.Key]) }

// Cell returns an estimate's mean with its 95 % interval, or a dash.
func (m Measure) Cell(e Estimate) string {
	switch e.N {
	case 0:
		return "-"
	case 1:
		return m.Format(e.Mean)
	default:
		return m.Format(e.Mean) + " ±" + m.Format(e.CI95)
	}
}

// ByCase splits groups into those that met the same load. The first of each names
// it, since a baseline of a sweep is in every case that it stands beside.
func ByCase(groups []*Group) [][]*Group {
	var cases [][]*Group
	index := map[string]int{}
	for _, g := range groups {
		i, ok := index[g.Case()]
		if !ok {
			i, index[g.Case()], cases = len(cases), len(cases), append(cases, nil)
		}
		cases[i] = append(cases[i], g)
	}
	return withBaselines(cases, groups)
}

// Telling returns the measures worth a row: those present, less the minor
// ones that are zero throughout.
func Telling(groups []*Group) []Measure {
	return slices.DeleteFunc(Present(groups), func(m Measure) bool {
		return !m.Headline && !slices.ContainsFunc(groups, func(g *Group) bool { return g.Measures[m.Key].Mean != 0 })
	})
}

// Warnings returns each of the groups' warnings once, after the variants that had it.
func Warnings(groups []*Group) []string {
	var texts []string
	variants := map[string][]string{}
	for _, g := range groups {
		for _, text := range g.Warnings {
			if variants[text] == nil {
				texts = append(texts, text)
			}
			variants[text] = append(variants[text], g.Variant)
		}
	}
	for i, text := range texts {
		texts[i] = strings.Join(variants[text], ", ") + ": " + text
	}
	return texts
}

// WriteTable prints a block for each load, with the variants side by side and
// a line for each measure, and then the testbed's warnings.
func WriteTable(w io.Writer, groups []*Group) error {
	var text strings.Builder
	for i, set := range ByCase(groups) {
		if i > 0 {
			text.WriteByte('\n')
		}
		table := tabwriter.NewWriter(&text, 0, 0, 3, ' ', 0)
		row := func(title string, cell func(*Group) string) {
			fmt.Fprint(table, Printable(title))
			for _, g := range set {
				fmt.Fprint(table, "\t", Printable(cell(g)))
			}
			fmt.Fprintln(table)
		}
		row(set[0].Case(), func(g *Group) string { return g.Variant })
		for _, m := range Telling(set) {
			row("  "+m.Title(), func(g *Group) string { return g.Cell(m) })
		}
		if slices.ContainsFunc(set, func(g *Group) bool { return g.Count > 1 }) {
			row("  runs (mean ±95 % interval)", func(g *Group) string { return strconv.Itoa(g.Count) })
		}
		if err := table.Flush(); err != nil {
			return err
		}
		for _, warning := range Warnings(set) {
			fmt.Fprintln(&text, "  warning:", Printable(warning))
		}
	}
	_, err := io.WriteString(w, text.String())
	return err
}
