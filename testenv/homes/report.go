package homes

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"aqmctl/testenv/result"
)

// ReportVersion is the format of a Report as JSON.
const ReportVersion = 1

// A Report is the homes with their verdicts, the worst first.
type Report struct {
	Version int      `json:"version"`
	Seed    uint64   `json:"seed"`
	Set     []string `json:"set"`
	Totals  []Total  `json:"totals"`
	Homes   []Entry  `json:"homes"`
	// Notes say what was left out, failed or is spoilt.
	Notes []string `json:"notes"`
}

// An Entry is one home.
type Entry struct {
	Name        string `json:"name"`
	Number      int    `json:"number"`
	Description string `json:"description"`
	File        string `json:"file"`
	// Command runs it again.
	Command string `json:"command"`
	Rows    []*Row `json:"runs"`
}

// A Row is one of a home's runs.
type Row struct {
	Way      Way            `json:"way"`
	Dir      string         `json:"dir"`
	Measures result.Summary `json:"measures"`
	// Spoilt says how the testbed fell behind, if it did.
	Spoilt []string `json:"spoilt,omitempty"`
	// Lost is against cake, and Harmed against no shaper. Those two have neither.
	Lost   *Verdict `json:"lost,omitempty"`
	Harmed *Verdict `json:"harmed,omitempty"`

	system result.System
}

func (r *Row) sound() bool { return r != nil && r.Spoilt == nil }

// A Total counts one way's verdicts over all the homes.
type Total struct {
	Way    Way   `json:"way"`
	Lost   Count `json:"lost"`
	Harmed Count `json:"harmed"`
}

// A Count is how many Homes, Of those judged, had a verdict against them, and
// how many By each measure.
type Count struct {
	Homes int                `json:"homes"`
	Of    int                `json:"of"`
	By    map[result.Key]int `json:"by"`
}

func (c *Count) add(v *Verdict) {
	if v == nil || !v.Judged {
		return
	}
	if c.Of++; len(v.By) > 0 {
		c.Homes++
	}
	for _, key := range v.By {
		c.By[key]++
	}
}

// Report judges the runs that are stored.
func (s *Suite) Report() (*Report, error) {
	stored, err := result.Stored(s.runs())
	if err != nil {
		return nil, err
	}
	r := &Report{Version: ReportVersion, Seed: s.Seed, Set: append([]string{}, s.Set...), Totals: []Total{}, Homes: []Entry{}, Notes: append([]string{}, s.notes...)}
	for _, h := range s.homes {
		r.Homes = append(r.Homes, s.entry(stored, h))
	}
	r.count()
	slices.SortStableFunc(r.Homes, func(a, b Entry) int { return cmp.Compare(b.weight(), a.weight()) })
	return r, nil
}

func (s *Suite) entry(stored []*result.Run, h Home) Entry {
	e := Entry{
		Name: h.Name, Number: h.Number, Description: h.Description, File: s.file(h), Rows: []*Row{},
		Command: fmt.Sprintf("%s --seed %d --count %d --only %[3]d", s.Command, s.Seed, h.Number),
	}
	rows := map[Way]*Row{}
	for _, w := range h.ways(allWays) {
		// What the others are judged by is shown even if it was not asked for.
		run := s.find(stored, h, w)
		if run == nil || w != Unshaped && w != Cake && !slices.Contains(s.ways, w) {
			continue
		}
		row := &Row{Way: w, Dir: run.Dir, Measures: h.measure(run.Summary), Spoilt: spoilt(run), system: run.System}
		rateGiven := w != Auto && h.Steady()
		lost, harmed := lostMargin(rateGiven), harmedMargin(rateGiven)
		if !s.Strict {
			lost, harmed = lost.overNoise(h.Steady()), harmed.overNoise(h.Steady())
		}
		if w.ours() || w == CakeAgain {
			row.Lost = judge(row, rows[Cake], lost)
		}
		if w.ours() {
			row.Harmed = judge(row, rows[Unshaped], harmed)
		}
		rows[w], e.Rows = row, append(e.Rows, row)
	}
	// Stored runs are made again where they were made before.
	if s.Place == nil && len(e.Rows) > 0 && e.Rows[0].system.VirtualTime && !slices.Contains(strings.Fields(s.Command), "--vm") {
		e.Command += " --vm"
	}
	return e
}

// weight counts harm double: it is worse to have installed aqmctl than to have had cake.
func (e Entry) weight() (sum float64) {
	for _, row := range e.Rows {
		if row.Lost != nil {
			sum += row.Lost.weight
		}
		if row.Harmed != nil {
			sum += 2 * row.Harmed.weight
		}
	}
	return sum
}

// count makes the totals, and the notes on runs that should not be trusted.
func (r *Report) count() {
	builds, kernels := map[string]bool{}, map[string]bool{}
	for _, w := range allWays {
		t, judged := Total{Way: w, Lost: Count{By: map[result.Key]int{}}, Harmed: Count{By: map[result.Key]int{}}}, false
		for _, e := range r.Homes {
			for _, row := range e.Rows {
				if row.Way != w {
					continue
				}
				t.Lost.add(row.Lost)
				t.Harmed.add(row.Harmed)
				judged, kernels[row.system.Kernel] = row.Lost != nil, true
				if w.ours() {
					builds[row.system.Build] = true
				}
				if row.Spoilt != nil {
					r.Notes = append(r.Notes, fmt.Sprintf("The run of %s under %s is spoilt, and is not judged: %s.", e.Name, w.Title(), row.Spoilt[0]))
				}
			}
		}
		if judged {
			r.Totals = append(r.Totals, t)
		}
	}
	if len(builds) > 1 {
		r.Notes = append(r.Notes, fmt.Sprintf("Our runs are of %d different builds of aqmctl.", len(builds)))
	}
	if len(kernels) > 1 {
		r.Notes = append(r.Notes, fmt.Sprintf("The runs are of %d different kernels.", len(kernels)))
	}
}
