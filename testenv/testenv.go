// Package testenv runs a scenario from your own test or program, and gives you its
// result. It is the lab behind `aqmctl bench run`.
//
// A run builds hosts and a bottleneck out of private network namespaces, puts real
// TCP through them in real time, and removes them. It touches none of the machine's
// interfaces, and needs root. A scenario is a built-in one (`aqmctl bench list`) or
// a TOML file, and the queue is any algorithm that control.Lookup finds, yours
// included, or one of the kernel's.
//
// A busy machine spoils delays and goodput. Judge a result only if it has no Warnings.
package testenv

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"aqmctl/internal/api"
	"aqmctl/internal/machine"
	"aqmctl/testenv/result"
	"aqmctl/testenv/runner"
	"aqmctl/testenv/scenario"
)

// Options vary a scenario, as the flags of `bench run` do. The zero value runs it as written.
type Options struct {
	// Algos are the queues to run it under, one after another, such as "auto",
	// "wdse:window=16" or "kernel-cake". None means the scenario's own list.
	Algos []string
	// Overrides replace the scenario's rate, rtt, flows, cc or duration: {"rate": "5mbit"}.
	Overrides map[string]string
	// Seed decides flow starts, arrivals and sizes. 0 means 1.
	Seed uint64
	// Out is a folder to add the runs to, with their series, for `aqmctl bench report`.
	Out string
}

// Result is one run's.
type Result struct {
	// Algo is the queue, as it was asked for.
	Algo string
	// Measures holds the figures that apply to the scenario, by their names in
	// `bench run --json`: "goodput_percent", "bulk_delay_p99_ms" and so on. Delays are
	// above the path's own.
	Measures map[string]float64
	// Warnings say why the figures may not be trusted.
	Warnings []string
}

// Run runs a scenario once under each queue, and returns the results in that order.
// Beside an error it returns those that finished. It raises the process's priority,
// and refuses a scenario that would start a program.
func Run(ctx context.Context, nameOrFile string, o Options) ([]Result, error) {
	for key := range o.Overrides {
		if !slices.Contains(scenario.Overrides(), key) {
			return nil, fmt.Errorf("cannot override %q: choose from %s", key, strings.Join(scenario.Overrides(), ", "))
		}
	}
	jobs, err := runner.Plan(runner.Request{Scenario: nameOrFile, Algos: o.Algos, Overrides: o.Overrides, Runs: 1, Seed: cmp.Or(o.Seed, 1)})
	if err != nil {
		return nil, err
	}
	options := runner.Options{Out: o.Out, Version: api.Release()}
	if err := cmp.Or(options.Permit(jobs), machine.NeedRoot()); err != nil {
		return nil, err
	}
	runs, err := runner.Run(ctx, jobs, options)
	var results []Result
	for _, run := range runs {
		results = append(results, resultOf(run))
	}
	return results, err
}

func resultOf(run *result.Run) Result {
	r := Result{Algo: run.Variant, Measures: map[string]float64{}, Warnings: run.Health.Warnings}
	for key, value := range run.Summary {
		r.Measures[string(key)] = value
	}
	return r
}
