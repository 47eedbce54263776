// Package scorecard sets an algorithm against the kernel's cake and fq_codel on
// a fixed list of loads, and says for each goal what was won, tied and lost.
package scorecard

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path"
	"slices"
	"strings"

	"aqmctl/testenv/result"
	"aqmctl/testenv/runner"
	"aqmctl/testenv/variant"
)

const (
	cake    = variant.PeerPrefix + "cake"
	fqCodel = variant.PeerPrefix + "fq_codel"
)

// A Request chooses what to score.
type Request struct {
	// Algo is the one variant to score.
	Algo string
	// Only lists, with commas, the loads to score, which may have wildcards.
	Only []string
	Runs int
	Seed uint64
	// Out is where runs are stored, and found again.
	Out string
	// Fresh runs Algo again even where Out has runs of it.
	Fresh bool
	// CakeOnly makes no new runs of fq_codel, on which no goal rests.
	CakeOnly bool
	// Stored makes no new runs at all.
	Stored bool
}

// A Card is a checked request, with the runs that it has so far.
type Card struct {
	Request
	entries []entry
	runs    []*result.Run
	missing []runner.Job
}

type entry struct {
	load
	jobs []runner.Job
	// ours is the variant that is scored, with the load's keys.
	ours string
}

// New checks a request and finds which of its runs Out already holds.
func New(r Request) (*Card, error) {
	if strings.Contains(r.Algo, ",") {
		return nil, fmt.Errorf("--algo %s: a scorecard is for one algorithm", r.Algo)
	}
	if r.Stored && r.Out == "" {
		return nil, errors.New("--stored needs the folder to read: add --out")
	}
	chosen, err := choose(r.Only)
	if err != nil {
		return nil, err
	}
	r.Algo = strings.ToLower(strings.TrimSpace(r.Algo))
	c := &Card{Request: r}
	if r.Stored || r.Out != "" && len(result.FilesIn(r.Out)) > 0 {
		if c.runs, err = result.Load(r.Out); err != nil {
			return nil, err
		}
	}
	for _, l := range chosen {
		if err := c.plan(l); err != nil {
			return nil, err
		}
	}
	return c, nil
}

func choose(only []string) ([]load, error) {
	if len(only) == 0 {
		return loads(), nil
	}
	wanted := map[string]bool{}
	for pattern := range strings.SplitSeq(strings.ToLower(strings.Join(only, ",")), ",") {
		found := false
		for _, name := range Loads() {
			if ok, _ := path.Match(strings.TrimSpace(pattern), name); ok {
				wanted[name], found = true, true
			}
		}
		if !found {
			return nil, fmt.Errorf("--only: no load is called %q; choose from %s", pattern, strings.Join(Loads(), ", "))
		}
	}
	return slices.DeleteFunc(loads(), func(l load) bool { return !wanted[l.name] }), nil
}

func (c *Card) plan(l load) error {
	ours, err := withKeys(c.Algo, l.keys)
	if err != nil {
		return err
	}
	request := runner.Request{Scenario: cmp.Or(l.scenario, l.name), Algos: []string{ours}, Overrides: l.overrides, Runs: c.Runs, Seed: c.Seed}
	if l.once {
		request.Runs = min(1, c.Runs)
	}
	if !l.native {
		request.Algos = append(request.Algos, cake+l.cake, fqCodel)
	}
	jobs, err := runner.Plan(request)
	if err != nil {
		return err
	}
	c.entries = append(c.entries, entry{l, jobs, ours})
	if c.Stored || l.native && os.Getenv("AQMCTL_VM") != "" {
		return nil
	}
	for _, job := range jobs {
		skip := c.CakeOnly && job.Variant.Text == fqCodel || slices.ContainsFunc(c.missing, func(planned runner.Job) bool { return same(planned, job) })
		if !skip && (c.find(job) == nil || c.Fresh && job.Variant.Text == ours) {
			c.missing = append(c.missing, job)
		}
	}
	return nil
}

// withKeys adds a load's keys to a variant, but for those that it has itself. A
// peer that is being scored has none of them.
func withKeys(algo, keys string) (string, error) {
	v, err := variant.Parse(algo)
	if _, isPeer := v.Peer(); err != nil || isPeer {
		return algo, err
	}
	for pair := range strings.SplitSeq(keys, ":") {
		if key, _, _ := strings.Cut(pair, "="); key != "" && v.Given[key] == "" {
			algo += ":" + pair
		}
	}
	return algo, nil
}

// find returns the newest sound run of a job, or nil.
func (c *Card) find(job runner.Job) *result.Run {
	s := job.Scenario
	for _, r := range slices.Backward(c.runs) {
		if r.Spoilt() == nil && r.Variant == job.Variant.Text && r.Seed == job.Seed && len(r.Sweep) == 0 && r.Scenario.Text == s.Text &&
			r.DurationSeconds == s.Duration.Seconds() && maps.Equal(r.Link, s.Conditions()) {
			return r
		}
	}
	return nil
}

// same reports whether one run serves both jobs, as a peer's does for two loads
// that differ only in our keys.
func same(a, b runner.Job) bool {
	return a.Variant.Text == b.Variant.Text && a.Seed == b.Seed && a.Scenario.Text == b.Scenario.Text &&
		a.Scenario.Duration == b.Scenario.Duration && maps.Equal(a.Scenario.Conditions(), b.Scenario.Conditions())
}

// Missing returns the number of runs still to make.
func (c *Card) Missing() int { return len(c.missing) }

// Run makes the missing runs. The card keeps those that finish.
func (c *Card) Run(ctx context.Context, o runner.Options) error {
	o.Out = c.Out
	runs, err := runner.RunUntilSound(ctx, c.missing, o, func([]*result.Run) {})
	c.runs = append(c.runs, runs...)
	return err
}
