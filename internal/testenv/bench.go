// Package testenv is the lab behind `aqmctl bench` and `aqmctl demo`: it runs
// scenarios on a private testbed and reports on them. It exists to serve the
// command line, and is not meant for other programs.
package testenv

import (
	"context"
	"errors"
	"io"

	"aqmctl/internal/testenv/qdisc"
	"aqmctl/internal/testenv/result"
	"aqmctl/internal/testenv/runner"
	"aqmctl/internal/testenv/scenario"
)

type (
	// A Request is a scenario and what to vary in it.
	Request = runner.Request
	// Options say how to make a batch of runs.
	Options = runner.Options
	// Progress is how far a batch has come.
	Progress = runner.Progress
)

// MaxParallel is the most that Options.Parallel may be.
const MaxParallel = runner.MaxParallel

// ErrNoPeer matches the error for a qdisc that this kernel lacks.
var ErrNoPeer = qdisc.ErrMissing

// A Bench is a request that has been checked.
type Bench struct{ jobs []runner.Job }

// NewBench checks a request. It needs no privilege and builds nothing.
func NewBench(r Request) (*Bench, error) {
	jobs, err := runner.Plan(r)
	if err != nil {
		return nil, err
	}
	return &Bench{jobs}, nil
}

// Run makes the runs and prints their summary: after an error, that of the
// runs that finished.
func (b *Bench) Run(ctx context.Context, o Options, w io.Writer, asJSON bool) error {
	runs, err := runner.Run(ctx, b.jobs, o)
	if len(runs) == 0 {
		return err
	}
	write := result.WriteTable
	if asJSON {
		write = result.WriteJSON
	}
	return errors.Join(err, write(w, result.Aggregate(runs)))
}

// A Scenario is the outline of a benchmark.
type Scenario struct {
	Name            string   `json:"name"`
	Description     string   `json:"description"`
	DurationSeconds float64  `json:"duration_s"`
	Algos           []string `json:"algos"`
	// Text is its file.
	Text string `json:"text"`
}

// Scenarios reads those named, or else all that are built in.
func Scenarios(names ...string) ([]Scenario, error) {
	if len(names) == 0 {
		names = scenario.Names()
	}
	var all []Scenario
	for _, name := range names {
		s, err := scenario.Load(name)
		if err != nil {
			return nil, err
		}
		all = append(all, Scenario{s.Name, s.Description, s.Duration.Seconds(), s.Algos, s.Text})
	}
	return all, nil
}

// Algorithms lists what a Request may name: ours, and the kernel's peers.
func Algorithms() []string { return scenario.Algorithms() }
