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
	// Sweeps are of the form key=value,value.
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
	var round []Job
	for _, point := range points {
		jobs, err := planPoint(base, r.Overrides, point, variants)
		if err != nil {
			return nil, err
		}
		round = append(round, jobs...)
	}
	var jobs []Job
	for n := range uint64(r.Runs) {
		for _, job := range round {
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

const algoPrefix = "algo."

func planPoint(base *scenario.Scenario, overrides map[string]string, point result.Sweep, variants []variant.Variant) ([]Job, error) {
	changes, swept := map[string]string{}, map[string]string{}
	maps.Copy(changes, overrides)
	for _, p := range point {
		if key, ok := strings.CutPrefix(p.Key, algoPrefix); ok {
			swept[key] = p.Value
		} else {
			changes[p.Key] = p.Value
		}
	}
	s, err := base.With(changes)
	if err != nil {
		return nil, err
	}
	var jobs []Job
	for _, v := range variants {
		job := Job{Scenario: s, Variant: v, Sweep: point}
		if job.Variant, err = v.With(swept); err == nil {
			err = job.check()
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", v.Text, err)
		}
		jobs = append(jobs, job)
	}
	return jobs, nil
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
		case !slices.Contains(scenario.Overrides(), key) && !strings.HasPrefix(key, algoPrefix):
			return nil, fmt.Errorf("cannot sweep %q: choose from %s, or an algorithm's key as algo.KEY", key, strings.Join(scenario.Overrides(), ", "))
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
