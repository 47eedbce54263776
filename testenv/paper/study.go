package paper

import (
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"aqmctl/testenv/result"
	"aqmctl/testenv/scenario"
	"aqmctl/testenv/variant"
)

// MaxRuns is the most repeats that one request may ask for.
const MaxRuns = 100

// A Request chooses a paper and the runs to make of it, as the user spelt it.
type Request struct {
	Paper, Out string
	// Only and Laws are lists, with commas, of the cases and laws to run. The
	// report has all that is stored, whatever they say.
	Only, Laws []string
	// Runs is the number of seeds, from 1, for each law in each case.
	Runs int
	// InVM chooses the runs in virtual time. The two kinds are never pooled.
	InVM bool
}

// A Study is a checked request.
type Study struct {
	Request
	paper *Paper
	loads []*load
}

// A load is a case made ready to run.
type load struct {
	Case
	*scenario.Scenario
	// dir holds the file, which holds the scenario before its overrides, and the runs.
	dir, file string
}

// New checks a request. It writes nothing.
func New(r Request) (s *Study, err error) {
	s = &Study{Request: r}
	if s.paper, err = lookup(r.Paper); err != nil {
		return nil, err
	}
	switch {
	case r.Out == "":
		return nil, errors.New("the runs need a folder: add --out")
	case r.Runs < 1 || r.Runs > MaxRuns:
		return nil, fmt.Errorf("--runs %d: give 1 to %d", r.Runs, MaxRuns)
	}
	if s.Only, err = chosen("case", r.Only, s.paper.Cases()); err != nil {
		return nil, fmt.Errorf("--only: %w", err)
	}
	var labels []string
	for _, c := range s.paper.cases {
		l, err := c.prepare(filepath.Join(s.dir(), c.Name))
		if err != nil {
			return nil, err
		}
		s.loads = append(s.loads, l)
		for _, law := range c.laws {
			if slices.Contains(s.Only, c.Name) && !slices.Contains(labels, law.label) {
				labels = append(labels, law.label)
			}
		}
	}
	if s.Laws, err = chosen("law", r.Laws, labels); err != nil {
		return nil, fmt.Errorf("--laws: %w", err)
	}
	return s, nil
}

func (s *Study) dir() string { return filepath.Join(s.Out, s.paper.Name) }

// chosen returns the names in some lists, or with no lists all that are known.
func chosen(what string, lists, known []string) (names []string, err error) {
	if len(lists) == 0 {
		return known, nil
	}
	for name := range strings.SplitSeq(strings.ToLower(strings.Join(lists, ",")), ",") {
		if name = strings.TrimSpace(name); !slices.Contains(known, name) {
			return nil, unknown(what, name, known)
		}
		names = append(names, name)
	}
	return names, nil
}

func (c Case) prepare(dir string) (*load, error) {
	s, err := scenario.Load(c.scenario)
	if err != nil {
		return nil, err
	}
	// The file keeps the scenario's name, by which a report knows the paper's figures.
	l := &load{Case: c, dir: dir, file: filepath.Join(dir, c.scenario+".toml")}
	if c.tcp != nil {
		if s, err = scenario.Parse(l.file, []byte(s.Text+"\n[tcp]\n"+strings.Join(c.tcp, "\n")+"\n")); err != nil {
			return nil, err
		}
	}
	l.Scenario, err = s.With(c.overrides)
	return l, err
}

// settings returns those that a law has in this load today.
func (l *load) settings(of law) (map[string]string, error) {
	v, err := variant.Parse(of.variant)
	if err != nil {
		return nil, err
	}
	e, err := v.Over(l.Settings, l.AlgoSettings[v.Name]).Effective(l.Places()[0])
	if err != nil {
		return nil, err
	}
	return e.Strings(), nil
}

// held is what a folder has of one law in one case.
type held struct {
	// sound has the newest run of each seed that gave no warning, and spoilt the runs that did.
	sound  map[uint64]*result.Run
	spoilt []*result.Run
}

// stored returns the runs of each of the load's laws. One of another build is
// kept, unless a setting of the law has another value now.
func (l *load) stored(inVM bool) ([]held, error) {
	runs, err := result.Stored(l.dir)
	if err != nil {
		return nil, err
	}
	all := make([]held, len(l.laws))
	for i, law := range l.laws {
		now, err := l.settings(law)
		if err != nil {
			return nil, err
		}
		all[i].sound = map[uint64]*result.Run{}
		for _, r := range runs {
			changed := func(key string) bool { return now[key] != "" && r.Settings[key] != "" }
			switch {
			case r.Variant != law.variant || r.Scenario.Text != l.Text || r.DurationSeconds != l.Duration.Seconds() || !maps.Equal(r.Link, l.Conditions()):
			case r.System.VirtualTime != inVM || slices.ContainsFunc(result.Differing(now, r.Settings), changed):
			case len(r.Health.Warnings) > 0:
				all[i].spoilt = append(all[i].spoilt, r)
			default:
				all[i].sound[r.Seed] = r
			}
		}
	}
	return all, nil
}
