package scorecard

import (
	"fmt"
	"math"
	"slices"

	"aqmctl/internal/settings"
	"aqmctl/testenv/result"
)

// A Verdict is how the algorithm did against one peer. It is empty if either
// has no figure, or if the peer cannot be asked for the same.
type Verdict string

// The verdicts.
const (
	Won  Verdict = "won"
	Tied Verdict = "tied"
	Lost Verdict = "lost"
)

// A Row is one goal on one load. Figures are medians, and nil where no run has one.
type Row struct {
	Load    string     `json:"load"`
	Measure result.Key `json:"measure"`
	Runs    int        `json:"runs"`
	Value   *float64   `json:"value"`
	Cake    *float64   `json:"cake"`
	FQCodel *float64   `json:"fq_codel"`
	// Goal is the bound that Value has to keep, from below if AtLeast, and Met
	// whether it does. The goal is missed if any of the Runs lacks the measure.
	Goal      *float64 `json:"goal"`
	AtLeast   bool     `json:"at_least"`
	Met       *bool    `json:"met"`
	VsCake    Verdict  `json:"vs_cake,omitempty"`
	VsFQCodel Verdict  `json:"vs_fq_codel,omitempty"`
}

// A Score is a card's outcome.
type Score struct {
	Version  int      `json:"version"`
	Algo     string   `json:"algo"`
	Rows     []Row    `json:"rows"`
	Warnings []string `json:"warnings,omitempty"`
}

// Score judges the runs that the card has.
func (c *Card) Score() Score {
	s := Score{Version: 1, Algo: c.Algo}
	for _, e := range c.entries {
		runs := map[string][]*result.Run{}
		kernels := map[string]bool{}
		for _, job := range e.jobs {
			r := c.find(job)
			if r == nil {
				continue
			}
			runs[r.Variant], kernels[r.System.Kernel] = append(runs[r.Variant], r), true
			for _, w := range r.Health.Warnings {
				s.Warnings = append(s.Warnings, fmt.Sprintf("%s, %s: %s", e.name, r.Variant, w))
			}
		}
		if len(kernels) > 1 {
			s.Warnings = append(s.Warnings, e.name+": the runs were made on different kernels, so they do not compare")
		}
		link := e.jobs[0].Scenario.Link
		frame := link.Rate.Time(settings.Ethernet(link.MTU).Frame())
		for _, g := range e.goals {
			ours, cakes, fqCodels := median(runs[e.ours], g.key), median(runs[cake+e.cake], g.key), median(runs[fqCodel], g.key)
			bound := g.bound(cakes, frame)
			row := Row{
				Load: e.name, Measure: g.key, Runs: len(runs[e.ours]),
				Value: known(ours), Cake: known(cakes), FQCodel: known(fqCodels), Goal: known(bound), AtLeast: g.better() == result.Higher,
				VsCake: g.judge(ours, cakes), VsFQCodel: g.judge(ours, fqCodels),
			}
			if lacks(runs[e.ours], g.key) {
				row.Met = new(false)
			} else if margin := g.gain(ours, bound); !math.IsNaN(margin) {
				row.Met = new(margin >= 0)
			}
			s.Rows = append(s.Rows, row)
		}
	}
	for _, run := range result.LeftOut(c.runs) {
		s.Warnings = append(s.Warnings, "left out: "+run)
	}
	slices.Sort(s.Warnings)
	s.Warnings = slices.Compact(s.Warnings)
	return s
}

// lacks reports whether a run has no figure for a measure, as when no probe has arrived.
func lacks(runs []*result.Run, key result.Key) bool {
	return slices.ContainsFunc(runs, func(r *result.Run) bool {
		_, ok := r.Summary[key]
		return !ok
	})
}

func median(runs []*result.Run, key result.Key) float64 {
	var values []float64
	for _, r := range runs {
		if v, ok := r.Summary[key]; ok {
			values = append(values, v)
		}
	}
	if len(values) == 0 {
		return math.NaN()
	}
	return result.EstimateOf(values).Median
}

func known(v float64) *float64 {
	if math.IsNaN(v) {
		return nil
	}
	return &v
}
