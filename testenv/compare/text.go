package compare

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"aqmctl/testenv/result"
)

const otherLink = "not compared, since the link differs:"

// sides names the two sides of a pair.
func sides(baseline, variant string) (before, after string) {
	if baseline == "" || baseline == variant {
		return "before", "after"
	}
	return baseline, variant
}

func (c Change) differenceCell(m result.Measure) string {
	if c.Difference == nil {
		return "-"
	}
	text := fmt.Sprintf("%+.*f", m.Digits, *c.Difference)
	if c.CI95 != nil {
		text += " ±" + m.Format(*c.CI95)
	}
	return text
}

// WriteText prints each pair's headline measures and any other that changed.
func (c *Comparison) WriteText(w io.Writer) error {
	var text strings.Builder
	for _, p := range c.Pairs {
		table := tabwriter.NewWriter(&text, 0, 0, 3, ' ', 0)
		title := p.Case
		if p.Baseline == "" {
			title += ", " + p.Variant
		}
		before, after := sides(result.Printable(p.Baseline), result.Printable(p.Variant))
		fmt.Fprintf(table, "%s\t%s\t%s\tdifference\tnoise\tverdict\n", result.Printable(title), before, after)
		for _, change := range p.Changes {
			m, verdict := result.MeasureOf(change.Key), string(change.Verdict)
			if change.Regression {
				verdict = strings.ToUpper(verdict)
			}
			if m.Headline || change.Verdict != result.Same {
				fmt.Fprintf(table, "  %s\t%s\t%s\t%s\t%s\t%s\n",
					m.Title(), m.Cell(change.Before), m.Cell(change.After), change.differenceCell(m), m.Format(change.Noise), verdict)
			}
		}
		if err := table.Flush(); err != nil {
			return err
		}
		for _, note := range p.Notes {
			fmt.Fprintln(&text, "  note:", result.Printable(note))
		}
		text.WriteByte('\n')
	}
	for _, name := range c.OnlyBefore {
		fmt.Fprintln(&text, "only before:", result.Printable(name))
	}
	for _, name := range c.OnlyAfter {
		fmt.Fprintln(&text, "only after:", result.Printable(name))
	}
	for _, change := range c.OtherLink {
		fmt.Fprintln(&text, otherLink, result.Printable(change))
	}
	for _, run := range c.LeftOut {
		fmt.Fprintln(&text, "left out:", run)
	}
	fmt.Fprintf(&text, "compared: %d; regressions beyond noise: %d\n", len(c.Pairs), c.Regressions)
	_, err := io.WriteString(w, text.String())
	return err
}
