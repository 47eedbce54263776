package shard

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"

	"aqmctl/testenv/result"
	"aqmctl/testenv/runner"
)

// Resume parts jobs into those still to do, and the runs that a folder holds of
// the others. A run on another kernel does not count, since no report pools it,
// and neither does a spoilt one, unless those are to be kept.
func Resume(jobs []runner.Job, dir string, keepSpoilt bool) (todo []runner.Job, done []*result.Run, err error) {
	stored, err := result.Stored(dir)
	var system unix.Utsname
	if err := errors.Join(err, unix.Uname(&system)); err != nil {
		return nil, nil, err
	}
	if !keepSpoilt {
		stored = result.Sound(stored)
	}
	runs := map[string]*result.Run{}
	for _, r := range stored {
		runs[identity(r)] = r
	}
	for _, job := range jobs {
		s := job.Scenario
		if r := runs[identity(&result.Run{
			Scenario: result.Scenario{Name: s.Name, Text: s.Text}, Variant: job.Variant.Text, Sweep: job.Sweep, Seed: job.Seed,
			DurationSeconds: s.Duration.Seconds(), Link: s.Conditions(), System: result.System{Kernel: unix.ByteSliceToString(system.Release[:])},
		})]; r != nil {
			done = append(done, r)
		} else {
			todo = append(todo, job)
		}
	}
	return todo, done, nil
}

func identity(r *result.Run) string {
	return fmt.Sprintf("%q %q %q %q %d %g %q %q", r.Scenario.Name, r.Scenario.Text, r.Variant, r.Sweep, r.Seed, r.DurationSeconds, r.Link, r.System.Kernel)
}
