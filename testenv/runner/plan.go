// Package runner runs scenarios: it plans the runs that a request asks for,
// gives each a testbed and a bottleneck, and turns what the flows saw into a
// stored result.
package runner

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"aqmctl/testenv/result"
	"aqmctl/testenv/scenario"
	"aqmctl/testenv/variant"
)

// MaxJobs is the most runs that one request may ask for.
const MaxJobs = 10_000

// A Request is a scenario and what to vary in it, as the user spelt it.
type Request struct {
	// Scenario is a built-in one's name or a file.
	Scenario string
	// Algos are lists of variants parted by commas. None means the scenario's.
	Algos []string
	// Overrides holds values for the keys of scenario.Overrides.
	Overrides map[string]string
	// Sweeps are of the form key=value,value. A key is one of the Overrides, that of
	// a scenario.Edit, or an algorithm's after "algo.". A variant that lacks such a
	// key, or gives it itself, runs once as a baseline.
	Sweeps []string
	Runs   int
	// Seed is that of the first run. Each repeat takes the next.
	Seed uint64
}

// Plan checks all of a request and returns its runs, one whole round before
// the next, so that an interrupted benchmark has compared like with like.
func Plan(r Request) ([]Job, error) {
	base, err := scenario.Load(r.Scenario)
	if err != nil {
		return nil, err
	}
	if r.Runs < 1 || r.Runs > MaxJobs {
		return nil, fmt.Errorf("--runs %d: give 1 to %d", r.Runs, MaxJobs)
	}
	if len(r.Algos) == 0 {
		r.Algos = base.Algos
	}
	variants, err := parseVariants(r.Algos)
	if err != nil {
		return nil, err
	}
	points, err := sweepPoints(r, len(variants)*r.Runs)
	if err != nil {
		return nil, err
	}
	p := planner{base: base, overrides: r.Overrides, variants: variants, loads: map[string]*scenario.Scenario{}, planned: map[string]bool{}}
	for _, point := range points {
		if err := p.add(point); err != nil {
			return nil, err
		}
	}
	var jobs []Job
	for n := range uint64(r.Runs) {
		for _, job := range p.round {
			job.Seed = r.Seed + n
			jobs = append(jobs, job)
		}
	}
	return jobs, nil
}

func parseVariants(lists []string) ([]variant.Variant, error) {
	var variants []variant.Variant
	for _, text := range splitList(strings.ToLower(strings.Join(lists, ","))) {
		v, err := variant.Parse(text)
		if err != nil {
			return nil, err
		}
		variants = append(variants, v)
	}
	if len(variants) == 0 {
		return nil, errors.New("--algo names nothing: give names such as auto,wdse:window=16")
	}
	return variants, nil
}

// A planner makes the jobs of one round.
type planner struct {
	base      *scenario.Scenario
	overrides map[string]string
	variants  []variant.Variant
	// loads holds the scenario at each place on the keys that are not an algorithm's.
	loads map[string]*scenario.Scenario
	// planned holds the names of the jobs, since a baseline serves many points.
	planned map[string]bool
	round   []Job
}

func (p *planner) add(point result.Sweep) error {
	s, err := p.scenarioAt(point)
	if err != nil {
		return err
	}
	for _, v := range p.variants {
		job, swept := Job{Scenario: s}, map[string]string{}
		for _, at := range point {
			key, isSetting := strings.CutPrefix(at.Key, result.AlgoPrefix)
			// A key that no variant can vary is tried on them, for the error that says why.
			if isSetting && !v.Varies(key) && slices.ContainsFunc(p.variants, func(other variant.Variant) bool { return other.Varies(key) }) {
				continue
			}
			if job.Sweep = append(job.Sweep, at); isSetting {
				swept[key] = at.Value
			}
		}
		if job.Variant, err = v.With(swept); err == nil {
			err = job.check()
		}
		if err != nil {
			return fmt.Errorf("%s: %w", v.Text, err)
		}
		if !p.planned[job.String()] {
			p.round, p.planned[job.String()] = append(p.round, job), true
		}
	}
	return nil
}

func (p *planner) scenarioAt(point result.Sweep) (*scenario.Scenario, error) {
	point = slices.DeleteFunc(slices.Clone(point), func(at result.Point) bool { return strings.HasPrefix(at.Key, result.AlgoPrefix) })
	if s := p.loads[point.String()]; s != nil {
		return s, nil
	}
	changes := map[string]string{}
	maps.Copy(changes, p.overrides)
	var edits []scenario.Edit
	for _, at := range point {
		if slices.Contains(scenario.Overrides(), at.Key) {
			changes[at.Key] = at.Value
		} else {
			edits = append(edits, scenario.Edit(at))
		}
	}
	for _, e := range edits {
		if _, both := changes[scenario.Overrider(e.Key)]; both {
			return nil, fmt.Errorf("%s would undo the sweep of %s: keep one", scenario.Overrider(e.Key), e.Key)
		}
	}
	s, err := p.base.Edited(edits...)
	if err != nil {
		if !strings.Contains(edits[0].Key, ".") {
			err = fmt.Errorf("%w; a key in a table is written with it, as in link.mtu, and an algorithm's as algo.KEY", err)
		}
		return nil, fmt.Errorf("cannot sweep %.200s: %w", point, err)
	}
	s, err = s.With(changes)
	p.loads[point.String()] = s
	return s, err
}

// sweepPoints returns every combination of the swept values.
func sweepPoints(r Request, jobsEach int) ([]result.Sweep, error) {
	points := []result.Sweep{nil}
	tooMany := fmt.Errorf("that is more than %d runs: sweep fewer values, or lower --runs", MaxJobs)
	for _, sweep := range r.Sweeps {
		key, list, _ := strings.Cut(sweep, "=")
		key = strings.ToLower(strings.TrimSpace(key))
		values := splitList(list)
		_, overridden := r.Overrides[key]
		switch {
		case len(values) == 0:
			return nil, fmt.Errorf("--sweep %q has no values: write it as rtt=10ms,40ms", sweep)
		case overridden || slices.ContainsFunc(points[0], func(p result.Point) bool { return p.Key == key }):
			return nil, errors.New(key + " is given twice: keep one --" + key + " or one --sweep of it")
		case len(points)*len(values) > MaxJobs:
			return nil, tooMany
		}
		var next []result.Sweep
		for _, point := range points {
			for _, value := range values {
				next = append(next, append(slices.Clone(point), result.Point{Key: key, Value: value}))
			}
		}
		points = next
	}
	if len(points) > MaxJobs/jobsEach {
		return nil, tooMany
	}
	return points, nil
}

// splitList splits at commas, and drops blanks and repeats.
func splitList(list string) []string {
	var items []string
	seen := map[string]bool{"": true}
	for item := range strings.SplitSeq(list, ",") {
		if item = strings.TrimSpace(item); !seen[item] {
			items, seen[item] = append(items, item), true
		}
	}
	return items
}
