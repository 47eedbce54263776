package paper

import (
	"fmt"
	"maps"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"aqmctl/testenv/result"
)

// A Report is what the stored runs say of a paper, in the form that --json prints.
type Report struct {
	Version int       `json:"version"`
	Paper   string    `json:"paper"`
	Printed []Printed `json:"printed,omitempty"`
	Claims  []string  `json:"claims"`
	Cases   []*Table  `json:"cases"`
	// Systems are the machines and builds that made the runs.
	Systems []result.System `json:"systems,omitempty"`
	// LeftOut names each spoilt run, with its cause.
	LeftOut []string `json:"left_out,omitempty"`

	study *Study
}

// A Table is one case.
type Table struct {
	Name        string `json:"name"`
	Description string `json:"description"`
	Rows        []Row  `json:"laws"`
}

// A Row is one law in one case.
type Row struct {
	Law     string                         `json:"law"`
	Variant string                         `json:"variant"`
	Runs    int                            `json:"runs"`
	Figures map[result.Key]result.Estimate `json:"figures"`
	// Verdicts are in the order of the claims. A law that they are not about has none.
	Verdicts []Verdict `json:"verdicts,omitempty"`
}

func (t *Table) figure(law string, key result.Key) result.Estimate {
	for _, row := range t.Rows {
		if row.Law == law {
			return row.Figures[key]
		}
	}
	return result.Estimate{}
}

// Report judges the sound runs that are stored.
func (s *Study) Report() (*Report, error) {
	p := s.paper
	r := &Report{Version: 1, Paper: p.Name, Printed: p.printed, study: s}
	for _, c := range p.claims {
		r.Claims = append(r.Claims, c.text)
	}
	for _, l := range s.loads {
		stored, err := l.stored(s.InVM)
		if err != nil {
			return nil, err
		}
		t := &Table{Name: l.Case.Name, Description: l.about}
		for i, law := range l.laws {
			figures, err := r.take(l, stored[i])
			if err != nil {
				return nil, err
			}
			t.Rows = append(t.Rows, Row{Law: law.label, Variant: law.variant, Runs: len(stored[i].sound), Figures: figures})
		}
		for i, row := range t.Rows {
			for _, c := range p.claims {
				if slices.Contains(p.subjects, row.Law) {
					t.Rows[i].Verdicts = append(t.Rows[i].Verdicts, c.judge(t, row.Law))
				}
			}
		}
		r.Cases = append(r.Cases, t)
	}
	return r, nil
}

// take adds a law's runs to the report, and returns their figures.
func (r *Report) take(l *load, h held) (map[result.Key]result.Estimate, error) {
	for _, run := range h.spoilt {
		r.LeftOut = append(r.LeftOut, fmt.Sprintf("%s: %s", filepath.Join(l.Case.Name, filepath.Base(run.Dir)), strings.Join(run.Health.Warnings, "; ")))
	}
	values := map[result.Key][]float64{}
	for _, seed := range slices.Sorted(maps.Keys(h.sound)) {
		run := h.sound[seed]
		t, err := readTrace(run, l.Scenario)
		if err != nil {
			return nil, err
		}
		figures := result.Summary{}
		maps.Copy(figures, run.Summary)
		r.study.paper.derive(t, figures)
		for key, value := range figures {
			if !math.IsNaN(value) && !math.IsInf(value, 0) {
				values[key] = append(values[key], value)
			}
		}
		if !slices.Contains(r.Systems, run.System) {
			r.Systems = append(r.Systems, run.System)
		}
	}
	estimates := map[result.Key]result.Estimate{}
	for key, all := range values {
		estimates[key] = result.EstimateOf(all)
	}
	return estimates, nil
}

// Write stores the report's text beside the folder of the runs, and returns the
// paths of both. With no runs it writes nothing.
func (r *Report) Write() (text, runs string, err error) {
	if r.Systems == nil {
		return "", "", nil
	}
	runs = r.study.dir()
	return runs + ".md", runs, result.Replace(runs+".md", []byte(r.String()))
}
