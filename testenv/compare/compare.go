// Package compare finds what changed, beyond noise, between two sets of runs
// or two variants.
package compare

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"aqmctl/testenv/result"
)

// Comparison is the whole outcome, in the form that --json prints.
type Comparison struct {
	Version     int    `json:"version"`
	Regressions int    `json:"regressions"`
	Pairs       []Pair `json:"pairs"`
	// OnlyBefore and OnlyAfter name the groups that found no partner.
	OnlyBefore []string `json:"only_before"`
	OnlyAfter  []string `json:"only_after"`
	// OtherLink says of each group that has a partner only on another link how
	// the two links differ.
	OtherLink []string `json:"other_link,omitempty"`
	// LeftOut names the runs in which the testbed fell behind.
	LeftOut []string `json:"left_out,omitempty"`
}

// Pair is one load, before and after.
type Pair struct {
	Case    string `json:"case"`
	Variant string `json:"variant"`
	// Baseline is the variant that stands for "before", where it is another.
	Baseline string   `json:"baseline,omitempty"`
	Changes  []Change `json:"measures"`
	// Notes name other differences, which may explain a change.
	Notes []string `json:"notes,omitempty"`
}

// Change is one measure of a pair.
type Change struct {
	Key    result.Key      `json:"measure"`
	Before result.Estimate `json:"before"`
	After  result.Estimate `json:"after"`
	// Difference is the mean after less the mean before, and CI95 the half-width
	// of its interval. Each is absent where the runs cannot give it.
	Difference *float64       `json:"difference,omitempty"`
	CI95       *float64       `json:"difference_ci95,omitempty"`
	Noise      float64        `json:"noise"`
	Verdict    result.Verdict `json:"verdict"`
	// Regression is set for a measure that got worse or was lost.
	Regression bool `json:"regression"`
}

// Runs pairs the groups that have the same scenario, link, length and variant.
// Having nothing to compare is an error, so that it cannot pass for success.
func Runs(before, after []*result.Run) (*Comparison, error) {
	c, err := pair(result.Aggregate(before), result.Aggregate(after), func(old, g *result.Group) bool { return old.Variant == g.Variant })
	return naming(c, err, before, after)
}

// naming adds the runs that were left out to a comparison, or to the reason why there is none.
func naming(c *Comparison, err error, before, after []*result.Run) (*Comparison, error) {
	left := result.LeftOut(slices.Concat(before, after))
	slices.Sort(left)
	switch left = slices.Compact(left); {
	case err == nil:
		c.LeftOut = left
	case left != nil:
		err = fmt.Errorf("%w\nleft out: %s", err, strings.Join(left, "\nleft out: "))
	}
	return c, err
}

// Variants is Runs for one variant of the runs before and another of those
// after, which may be the same runs.
func Variants(before, after []*result.Run, baseline, variant string) (*Comparison, error) {
	olds, errBefore := only(baseline, before)
	news, errAfter := only(variant, after)
	if err := cmp.Or(errBefore, errAfter); err != nil {
		return naming(nil, err, before, after)
	}
	c, err := pair(olds, news, func(_, _ *result.Group) bool { return true })
	return naming(c, err, before, after)
}

func only(variant string, runs []*result.Run) (groups []*result.Group, err error) {
	stored := map[string]bool{}
	for _, g := range result.Aggregate(runs) {
		if stored[g.Variant] = true; strings.EqualFold(g.Variant, variant) {
			groups = append(groups, g)
		}
	}
	if len(groups) == 0 {
		return nil, fmt.Errorf("no runs of %.80q; there are runs of %s", variant, result.Printable(strings.Join(slices.Sorted(maps.Keys(stored)), ", ")))
	}
	return groups, nil
}

// pair compares each later group with its partner among the earlier ones that match it.
func pair(olds, news []*result.Group, match func(old, g *result.Group) bool) (*Comparison, error) {
	c := &Comparison{Version: 1, OnlyBefore: []string{}, OnlyAfter: []string{}}
	paired := map[*result.Group]bool{}
	for _, g := range news {
		alike := where(olds, func(old *result.Group) bool {
			return old.Scenario == g.Scenario && (slices.Equal(old.Sweep, g.Sweep) || old.StandsBeside(g)) && match(old, g)
		})
		old, err := partner(g, alike)
		switch {
		case err != nil:
			return nil, err
		case old != nil:
			paired[old] = true
			c.add(old, g)
			continue
		case len(alike) > 0 && !maps.Equal(alike[0].Link, g.Link):
			c.OtherLink = append(c.OtherLink, g.Case()+", "+g.Variant+": "+linkChanges(alike[0].Link, g.Link))
		}
		c.OnlyAfter = append(c.OnlyAfter, name(g))
	}
	for _, g := range olds {
		if !paired[g] {
			c.OnlyBefore = append(c.OnlyBefore, name(g))
		}
	}
	if len(c.Pairs) > 0 {
		return c, nil
	}
	err := errors.New("nothing to compare: run the same scenario, link, length and variant on both sides")
	if len(olds) > 0 && len(news) > 0 {
		err = fmt.Errorf("%w\nbefore has %s\nafter has %s", err, c.OnlyBefore[0], c.OnlyAfter[0])
	}
	if len(c.OtherLink) > 0 {
		err = fmt.Errorf("%w\n%s %s", err, otherLink, c.OtherLink[0])
	}
	return nil, err
}

func where(groups []*result.Group, keep func(*result.Group) bool) (kept []*result.Group) {
	for _, g := range groups {
		if keep(g) {
			kept = append(kept, g)
		}
	}
	return kept
}

func linkChanges(before, after map[string]string) string {
	var changes []string
	for _, key := range result.Differing(before, after) {
		changes = append(changes, fmt.Sprintf("%s was %s and is %s", key, cmp.Or(before[key], "not recorded"), cmp.Or(after[key], "not recorded")))
	}
	return strings.Join(changes, "; ")
}

func name(g *result.Group) string {
	var link result.Sweep
	for _, key := range slices.Sorted(maps.Keys(g.Link)) {
		link = append(link, result.Point{Key: key, Value: g.Link[key]})
	}
	return fmt.Sprintf("%s, %s (%v, %g s)", g.Case(), g.Variant, link, g.Runs[0].DurationSeconds)
}

// partner finds g's earlier self. The kernel, the scenario's text and the
// settings may be the very change under test, so they only break a tie.
func partner(g *result.Group, olds []*result.Group) (*result.Group, error) {
	r := g.Runs[0]
	for i, same := range []func(*result.Run) bool{
		func(o *result.Run) bool {
			return maps.Equal(o.Link, r.Link) && o.DurationSeconds == r.DurationSeconds
		},
		func(o *result.Run) bool { return o.System.Kernel == r.System.Kernel },
		func(o *result.Run) bool { return o.System.VirtualTime == r.System.VirtualTime },
		func(o *result.Run) bool { return o.Scenario == r.Scenario },
		func(o *result.Run) bool { return maps.Equal(o.Settings, r.Settings) },
	} {
		olds = where(olds, func(old *result.Group) bool { return same(old.Runs[0]) })
		if len(olds) == 1 {
			return olds[0], nil
		}
		if len(olds) == 0 && i == 0 {
			return nil, nil
		}
	}
	return nil, fmt.Errorf("the earlier runs of %s differ in kernel or settings, so it is unclear which to compare: "+
		"keep each kind in a folder of its own", name(g))
}

func (c *Comparison) add(old, g *result.Group) {
	p := Pair{Case: g.Case(), Variant: g.Variant, Changes: []Change{}, Notes: notes(old, g)}
	if old.Variant != g.Variant {
		p.Baseline = old.Variant
	}
	for _, m := range result.Present([]*result.Group{old, g}) {
		before, after := old.Measures[m.Key], g.Measures[m.Key]
		verdict := m.Judge(before, after)
		worse := verdict == result.Worse || verdict == result.Lost && m.Better != result.Neither
		if worse {
			c.Regressions++
		}
		change := Change{Key: m.Key, Before: before, After: after, Noise: m.Threshold(before, after), Verdict: verdict, Regression: worse}
		if before.N > 0 && after.N > 0 {
			change.Difference = new(after.Mean - before.Mean)
			if interval, ok := result.Interval(before, after); ok {
				change.CI95 = &interval
			}
		}
		p.Changes = append(p.Changes, change)
	}
	c.Pairs = append(c.Pairs, p)
}

func notes(old, g *result.Group) (notes []string) {
	a, b := old.Runs[0], g.Runs[0]
	if a.System.Kernel != b.System.Kernel {
		notes = append(notes, fmt.Sprintf("the kernel was %s and is %s", a.System.Kernel, b.System.Kernel))
	}
	if a.System.VirtualTime != b.System.VirtualTime {
		notes = append(notes, "only one side ran in virtual time")
	}
	if a.Scenario.Text != b.Scenario.Text {
		notes = append(notes, "the scenario's file has changed")
	}
	for _, key := range slices.Sorted(maps.Keys(b.Settings)) {
		if was, ok := a.Settings[key]; ok && was != b.Settings[key] && a.Variant == b.Variant {
			notes = append(notes, fmt.Sprintf("%s was %s and is %s", key, was, b.Settings[key]))
		}
	}
	before, after := sides(old.Variant, g.Variant)
	for _, warning := range old.Warnings {
		notes = append(notes, before+": "+warning)
	}
	for _, warning := range g.Warnings {
		notes = append(notes, after+": "+warning)
	}
	if min(old.Count, g.Count) < 3 {
		notes = append(notes, "with --runs 3 or more on each side, noise is measured and smaller changes show")
	}
	return notes
}
