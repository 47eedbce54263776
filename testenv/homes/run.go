package homes

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"

	"aqmctl/testenv/qdisc"
	"aqmctl/testenv/result"
	"aqmctl/testenv/runner"
)

// A Task is the runs that one home still lacks.
type Task struct {
	// File holds the scenario of the Jobs, and Out is the folder for their runs.
	File, Out string
	Jobs      []runner.Job
}

// Missing returns a task for each home that lacks a run, or has only a spoilt one.
func (s *Suite) Missing() (tasks []Task, err error) {
	stored, err := result.Stored(s.runs())
	if err != nil {
		return nil, err
	}
	for _, h := range s.homes {
		t := Task{File: s.file(h), Out: s.runs()}
		for _, w := range h.ways(s.ways) {
			if r := s.find(stored, h, w); r == nil || spoilt(r) != nil {
				job, _ := s.job(h, w) // New has checked it
				t.Jobs = append(t.Jobs, job)
			}
		}
		if t.Jobs != nil {
			tasks = append(tasks, t)
		}
	}
	return tasks, nil
}

// WriteHomes writes each home's scenario file.
func (s *Suite) WriteHomes() error {
	if err := result.Prepare(s.Out); err != nil {
		return err
	}
	for _, h := range s.homes {
		if err := result.Replace(s.file(h), []byte(h.Text)); err != nil {
			return err
		}
	}
	return nil
}

// LeaveOutCake drops cake's ways if this machine's kernel lacks it, and says so in the report.
func (s *Suite) LeaveOutCake() error {
	if !slices.ContainsFunc(s.ways, Way.needsCake) {
		return nil
	}
	err := runner.TryPeer("cake")
	if !errors.Is(err, qdisc.ErrMissing) {
		return err
	}
	s.ways = slices.DeleteFunc(slices.Clone(s.ways), Way.needsCake)
	s.notes = append(s.notes, "This kernel has no cake, so its runs are left out and no home can be judged lost. Add --vm to have them.")
	return nil
}

// Run does the tasks, some side by side, and tells of each as it ends. One that
// fails does not keep the others from being done.
func (s *Suite) Run(ctx context.Context, tasks []Task, parallel int, ended func(done int, t Task, err error)) error {
	var (
		workers  errgroup.Group
		mu       sync.Mutex
		done     int
		failures []error
	)
	workers.SetLimit(parallel)
	for _, t := range tasks {
		workers.Go(func() error {
			if ctx.Err() != nil {
				return nil
			}
			err := s.Place.Do(ctx, t)
			mu.Lock()
			defer mu.Unlock()
			if ctx.Err() != nil {
				return nil
			}
			if done++; err != nil {
				failures = append(failures, err)
				s.notes = append(s.notes, fmt.Sprintf("A run failed: %v", err))
			}
			ended(done, t, err)
			return nil
		})
	}
	_ = workers.Wait()
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return errors.Join(failures...)
}
