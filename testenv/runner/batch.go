package runner

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"aqmctl/internal/machine"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/result"
)

// MaxParallel is the most testbeds that run side by side.
const MaxParallel = 64

// Options say how to make a batch of runs.
type Options struct {
	// Parallel is the number of testbeds side by side; 1 if 0.
	Parallel int
	// Out is the folder that runs are stored in, if any.
	Out string
	// GoDelay keeps netem out of the testbed.
	GoDelay bool
	// Capture stores the packets of each run, and needs Out.
	Capture bool
	// AllowCommands lets a scenario start programs.
	AllowCommands bool
	// Version is aqmctl's.
	Version string
	// Progress is called about once a second.
	Progress func(Progress)
}

// Progress is how far a batch has come.
type Progress struct {
	Done, Total int
	// Share is the part of all the runs' time that has passed.
	Share float64
	Left  time.Duration
	// Running names the oldest run under way.
	Running string
}

type batch struct {
	Options
	jobs []Job

	mu    sync.Mutex
	began []time.Time
	runs  []*result.Run
}

// Run makes the runs and stores each as it ends. It returns those that
// finished, in the order of the jobs, also beside an error.
func Run(ctx context.Context, jobs []Job, o Options) ([]*result.Run, error) {
	if len(jobs) == 0 {
		return nil, nil
	}
	o.Parallel = min(max(1, o.Parallel), len(jobs))
	if err := rehearse(jobs, o); err != nil {
		return nil, err
	}
	if o.Out != "" {
		if err := result.Prepare(o.Out); err != nil {
			return nil, err
		}
	}
	testbed.RaisePriority()

	b := &batch{Options: o, jobs: jobs, began: make([]time.Time, len(jobs)), runs: make([]*result.Run, len(jobs))}
	workers, ctx := errgroup.WithContext(ctx)
	workers.SetLimit(o.Parallel)
	var reporter sync.WaitGroup
	if o.Progress != nil {
		reporter.Go(func() {
			for machine.Sleep(ctx, time.Second) == nil {
				o.Progress(b.progress())
			}
		})
	}
	for i := range jobs {
		workers.Go(func() error { return b.run(ctx, i) })
	}
	err := workers.Wait()
	reporter.Wait()
	return slices.DeleteFunc(b.runs, func(r *result.Run) bool { return r == nil }), err
}

// rehearse builds, without running it, each job that asks something new of the
// kernel, so that a missing module is found now and not an hour in.
func rehearse(jobs []Job, o Options) error {
	tried := map[string]bool{}
	for i, job := range jobs {
		needs := []string{"datapath"}
		if _, isPeer := job.Variant.Peer(); isPeer {
			needs[0] = job.Variant.Name
		}
		for _, g := range job.Scenario.Groups {
			needs = append(needs, g.CC)
		}
		fresh := slices.ContainsFunc(needs, func(need string) bool { return !tried[need] })
		for _, need := range needs {
			tried[need] = true
		}
		if !fresh || i == 0 { // the first job is about to show it
			continue
		}
		r := &run{Job: job}
		err := r.open(o)
		r.close()
		if err != nil {
			return fmt.Errorf("%s: %w", job, err)
		}
	}
	return nil
}

func (b *batch) run(ctx context.Context, i int) error {
	if ctx.Err() != nil {
		return ctx.Err()
	}
	b.mu.Lock()
	b.began[i] = time.Now()
	b.mu.Unlock()

	job := b.jobs[i]
	stored, series, err := job.run(ctx, b.Options)
	if err == nil && b.Out != "" {
		stored.Shard = job.Shard
		err = result.Write(b.Out, stored, series...)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", job, err)
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.runs[i] = stored
	return nil
}

// progress deals the waiting runs out to the testbeds as they would fall free.
func (b *batch) progress() Progress {
	b.mu.Lock()
	defer b.mu.Unlock()
	p := Progress{Total: len(b.jobs)}
	busy := make([]time.Duration, b.Parallel)
	var all, left time.Duration
	for i, job := range b.jobs {
		rest := job.Scenario.Duration
		all += rest
		switch {
		case b.runs[i] != nil:
			p.Done++
			continue
		case !b.began[i].IsZero():
			rest = max(0, rest-time.Since(b.began[i]))
			if p.Running == "" {
				p.Running = job.String()
			}
		}
		left += rest
		busy[slices.Index(busy, slices.Min(busy))] += rest
	}
	p.Share, p.Left = 1-float64(left)/float64(all), slices.Max(busy)
	return p
}
