// Package flowtable lays out flows and hosts as lines of text, for the command
// flows and for top.
package flowtable

import (
	"slices"
	"strconv"

	"aqmctl/internal/api"
	"aqmctl/internal/human"
)

// Flows returns a heading, and a line for each flow. The tier has a column only if it
// tells flows apart.
func Flows(flows []api.Flow) []string {
	t := table{named: slices.ContainsFunc(flows, func(f api.Flow) bool { return f.Interface != flows[0].Interface })}
	sorted := slices.ContainsFunc(flows, func(f api.Flow) bool { return f.Tier != "" && f.Tier != "besteffort" })
	t.add(api.Use{}, "NAME", "PROTO", "SOURCE", "DESTINATION", "KIND", "TIER", "RULE")
	for _, f := range flows {
		t.add(f.Use, short(f.Name), f.Protocol, f.Source, f.Destination, onlyIf(f.Call, "call"), onlyIf(sorted, f.Tier), f.Rule)
	}
	return t.lines("NAME", "KIND", "TIER", "RULE")
}

// Hosts returns a heading, and a line for each host.
func Hosts(hosts []api.Use) []string {
	t := table{named: slices.ContainsFunc(hosts, func(h api.Use) bool { return h.Interface != hosts[0].Interface })}
	t.add(api.Use{}, "NAME", "HOST", "FLOWS", "CALLS")
	for _, h := range hosts {
		t.add(h, short(h.Name), h.Host, strconv.Itoa(h.Flows), onlyIf(h.Calls > 0, human.Plural(h.Calls, "call")))
	}
	return t.lines("NAME", "CALLS")
}

func onlyIf(shown bool, cell string) string {
	if !shown {
		return ""
	}
	return cell
}

// short keeps a host from pushing the figures off the screen with its name.
func short(name string) string {
	const longest = 24
	if runes := []rune(human.Printable(name)); len(runes) > longest {
		return string(runes[:longest-1]) + "…"
	}
	return name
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

// lines leaves out the columns with those headings if they are empty.
func (t *table) lines(optional ...string) []string {
	for _, heading := range optional {
		column := slices.Index(t.rows[0], heading)
		if !slices.ContainsFunc(t.rows[1:], func(row []string) bool { return row[column] != "" }) {
			for i, row := range t.rows {
				t.rows[i] = slices.Delete(row, column, column+1)
			}
		}
	}
	return human.Table(t.rows)
}
