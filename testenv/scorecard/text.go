package scorecard

import (
	"cmp"
	"fmt"
	"strings"
	"text/tabwriter"

	"aqmctl/testenv/result"
)

// String returns the score as a table, with its totals and warnings.
func (s Score) String() string {
	var b strings.Builder
	table := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "load\truns\tmeasure\t%s\tcake\tfq_codel\tvs cake\tvs fq_codel\tgoal\n", result.Printable(s.Algo))
	goals, vsCake, vsFQCodel := map[string]int{}, map[Verdict]int{}, map[Verdict]int{}
	for i, r := range s.Rows {
		m := result.MeasureOf(r.Measure)
		figure := func(v *float64) string {
			if v == nil {
				return "-"
			}
			return m.Format(*v)
		}
		relation, outcome := "<=", "not run"
		if r.AtLeast {
			relation = ">="
		}
		if r.Met != nil {
			outcome = map[bool]string{true: "met", false: "MISSED"}[*r.Met]
		}
		goals[outcome]++
		// A measure with two goals is still one contest.
		if i == 0 || s.Rows[i-1].Load != r.Load || s.Rows[i-1].Measure != r.Measure {
			vsCake[r.VsCake]++
			vsFQCodel[r.VsFQCodel]++
		}
		fmt.Fprintf(table, "%s\t%d\t%s\t%s\t%s\t%s\t%s\t%s\t%s %s\t%s\n", r.Load, r.Runs, m.Title(),
			figure(r.Value), figure(r.Cake), figure(r.FQCodel), cmp.Or(r.VsCake, "-"), cmp.Or(r.VsFQCodel, "-"),
			relation, figure(r.Goal), outcome)
	}
	_ = table.Flush() // a Builder takes every write
	fmt.Fprintf(&b, "\nagainst cake:     %d won, %d tied, %d lost\n", vsCake[Won], vsCake[Tied], vsCake[Lost])
	fmt.Fprintf(&b, "against fq_codel: %d won, %d tied, %d lost\n", vsFQCodel[Won], vsFQCodel[Tied], vsFQCodel[Lost])
	fmt.Fprintf(&b, "goals:            %d met, %d missed, %d not run\n", goals["met"], goals["MISSED"], goals["not run"])
	for _, w := range s.Warnings {
		fmt.Fprintf(&b, "warning: %s\n", result.Printable(w))
	}
	return b.String()
}
