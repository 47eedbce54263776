package result

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

// Group is the repeated runs of one variant under one load.
type Group struct {
	Scenario string            `json:"scenario"`
	Variant  string            `json:"variant"`
	Sweep    Sweep             `json:"sweep,omitempty"`
	Link     map[string]string `json:"link"`
	// Note tells apart the groups that the scenario and sweep alone would not.
	Note     string           `json:"note,omitempty"`
	Count    int              `json:"runs"`
	Measures map[Key]Estimate `json:"measures"`
	Warnings []string         `json:"warnings,omitempty"`
	Runs     []*Run           `json:"-"`
}

// Results is groups in the form that --json prints.
type Results struct {
	Version int      `json:"version"`
	Groups  []*Group `json:"results"`
	LeftOut []string `json:"left_out,omitempty"`
}

// Aggregate is Pool for the runs that are Sound. Whoever shows its groups also
// shows what was LeftOut.
func Aggregate(runs []*Run) []*Group { return Pool(Sound(runs)) }

// Pool joins the runs that differ only in their seed and time. Groups come in
// the order of their first runs. A run that was copied to a second folder
// counts once.
func Pool(runs []*Run) []*Group {
	var groups []*Group
	type copied struct {
		group   *Group
		seed    uint64
		started time.Time
	}
	index, seen := map[string]*Group{}, map[copied]bool{}
	for _, r := range runs {
		id := fmt.Sprintf("%q %q %q %q %q", r.Scenario, r.Variant, r.Sweep, r.conditions(), r.Settings)
		g := index[id]
		if g == nil {
			g = &Group{Scenario: r.Scenario.Name, Variant: r.Variant, Sweep: r.Sweep, Link: r.Link}
			index[id], groups = g, append(groups, g)
		}
		if made := (copied{g, r.Seed, r.Started.UTC()}); r.Started.IsZero() || !seen[made] {
			g.Runs, seen[made] = append(g.Runs, r), true
		}
	}
	for _, g := range groups {
		g.estimate()
	}
	annotate(groups)
	return groups
}

// Case names the load: the scenario, its place in a sweep, and the note.
func (g *Group) Case() string {
	return strings.Join(strings.Fields(g.Scenario+" "+g.Sweep.String()+" "+g.Note), " ")
}

// conditions returns what, beside the queue, must match for runs to be pooled.
func (r *Run) conditions() map[string]string {
	c := map[string]string{"duration": fmt.Sprintf("%gs", r.DurationSeconds), "kernel": r.System.Kernel}
	if r.System.VirtualTime {
		c["clock"] = "virtual"
	}
	maps.Copy(c, r.Link)
	return c
}

func (g *Group) estimate() {
	values := map[Key][]float64{}
	for _, r := range g.Runs {
		for key, v := range r.Summary {
			if finite(v) {
				values[key] = append(values[key], v)
			}
		}
		for _, w := range r.Health.Warnings {
			if !slices.Contains(g.Warnings, w) {
				g.Warnings = append(g.Warnings, w)
			}
		}
	}
	g.Count, g.Measures = len(g.Runs), map[Key]Estimate{}
	for key, v := range values {
		g.Measures[key] = EstimateOf(v)
	}
}

// annotate notes what differs among groups of one scenario and sweep point,
// and then numbers any that would still read the same.
func annotate(groups []*Group) {
	alike := map[string][]*Group{}
	for _, g := range groups {
		alike[g.Case()] = append(alike[g.Case()], g)
	}
	for _, set := range alike {
		first, differs := set[0].Runs[0].conditions(), map[string]bool{}
		for _, g := range set {
			for _, key := range Differing(first, g.Runs[0].conditions()) {
				differs[key] = true
			}
		}
		seen := map[string]int{}
		for _, g := range set {
			var note Sweep
			for _, key := range slices.Sorted(maps.Keys(differs)) {
				if v, ok := g.Runs[0].conditions()[key]; ok {
					note = append(note, Point{key, v})
				}
			}
			g.Note = note.String()
			id := g.Note + "\n" + g.Variant
			if seen[id]++; seen[id] > 1 {
				g.Note = strings.TrimSpace(fmt.Sprintf("%s #%d", g.Note, seen[id]))
			}
		}
	}
}

// Differing returns, in order, the keys that only one map has or whose values differ.
func Differing(a, b map[string]string) []string {
	both := map[string]string{}
	maps.Copy(both, a)
	maps.Copy(both, b)
	return slices.DeleteFunc(slices.Sorted(maps.Keys(both)), func(key string) bool { return a[key] == b[key] })
}

// Present returns the measures that at least one of the groups has.
func Present(groups []*Group) []Measure {
	return slices.DeleteFunc(slices.Concat(measures, partMeasures(groups)), func(m Measure) bool {
		return !slices.ContainsFunc(groups, func(g *Group) bool { return g.Measures[m.Key].N > 0 })
	})
}
