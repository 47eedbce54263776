// Package flowtable lays out flows and hosts as lines of text, for the command
// flows and for top.
package flowtable

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"aqmctl/internal/api"
	"aqmctl/internal/human"
)

// Flows returns a heading, and a line for each flow. The tier and the rule have a
// column only if they tell flows apart.
func Flows(flows []api.Flow) []string {
	var t table
	sorted := slices.ContainsFunc(flows, func(f api.Flow) bool { return f.Tier != "" && f.Tier != "besteffort" })
	ruled := slices.ContainsFunc(flows, func(f api.Flow) bool { return f.Rule != "" })
	t.named = slices.ContainsFunc(flows, func(f api.Flow) bool { return f.Interface != flows[0].Interface })
	row := func(use api.Use, ends []string, tier, rule string) {
		if sorted {
			ends = append(ends, tier)
		}
		if ruled {
			ends = append(ends, rule)
		}
		t.add(use, ends...)
	}
	row(api.Use{}, []string{"PROTO", "SOURCE", "DESTINATION"}, "TIER", "RULE")
	for _, f := range flows {
		row(f.Use, []string{f.Protocol, f.Source, f.Destination}, f.Tier, f.Rule)
	}
	return t.lines()
}

// Hosts returns a heading, and a line for each host.
func Hosts(hosts []api.Use) []string {
	t := table{named: slices.ContainsFunc(hosts, func(h api.Use) bool { return h.Interface != hosts[0].Interface })}
	t.add(api.Use{}, "HOST", "FLOWS")
	for _, h := range hosts {
		t.add(h, h.Host, strconv.Itoa(h.Flows))
	}
	return t.lines()
}

type table struct {
	// named is set if the rows are of several interfaces.
	named bool
	rows  [][]string
}

// add puts what names a row between its figures. The first row is the heading.
func (t *table) add(u api.Use, names ...string) {
	before := []string{u.Interface, string(u.Direction), human.Amount(float64(u.Rate), "bit/s")}
	after := []string{human.Amount(float64(u.QueueBytes), "B"), human.Count(u.Dropped), human.Count(u.Marked)}
	if len(t.rows) == 0 {
		before, after = []string{"INTERFACE", "DIR", "RATE"}, []string{"QUEUE", "DROPPED", "MARKED"}
	}
	if !t.named {
		before = before[1:]
	}
	t.rows = append(t.rows, slices.Concat(before, names, after))
}

func (t *table) lines() []string {
	var b strings.Builder
	w := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	for _, row := range t.rows {
		for i, cell := range row {
			row[i] = cmp.Or(human.Printable(cell), "-")
		}
		_, _ = w.Write([]byte(strings.Join(row, "\t") + "\n")) // a Builder takes every write
	}
	_ = w.Flush()
	return strings.Split(strings.TrimSuffix(b.String(), "\n"), "\n")
}
