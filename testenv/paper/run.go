package paper

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"aqmctl/internal/human"
	"aqmctl/testenv/result"
)

// tries is how often a run is made before the machine is taken to be too busy for it.
const tries = 3

// A Task is one run to make.
type Task struct {
	load *load
	law  law
	seed uint64
}

func (t Task) String() string {
	return fmt.Sprintf("%s in case %s, seed %d", t.law.label, t.load.Case.Name, t.seed)
}

// Length returns the time that the run's scenario lasts.
func (t Task) Length() time.Duration { return t.load.Duration }

// Arguments returns those with which aqmctl makes the run, once, and stores it.
func (t Task) Arguments() []string {
	args := []string{"bench", "run", "--keep-spoilt", "--algo=" + t.law.variant, fmt.Sprint("--seed=", t.seed), "--out=" + t.load.dir}
	for _, key := range slices.Sorted(maps.Keys(t.load.overrides)) {
		args = append(args, "--"+key+"="+t.load.overrides[key])
	}
	return append(args, "--", t.load.file)
}

// Missing returns the runs that are asked for and not stored, or stored spoilt.
// One whole round comes before the next, so that a study cut short is even.
func (s *Study) Missing() (tasks []Task, err error) {
	for _, l := range s.loads {
		if !slices.Contains(s.Only, l.Case.Name) {
			continue
		}
		stored, err := l.stored(s.InVM)
		if err != nil {
			return nil, err
		}
		for i, law := range l.laws {
			for seed := uint64(1); seed <= uint64(s.Runs); seed++ {
				if slices.Contains(s.Laws, law.label) && stored[i].sound[seed] == nil {
					tasks = append(tasks, Task{l, law, seed})
				}
			}
		}
	}
	slices.SortStableFunc(tasks, func(a, b Task) int { return int(a.seed) - int(b.seed) })
	return tasks, nil
}

// Run has do make the missing runs, some side by side, and then again those that
// were spoilt. It tells begin of each such pass. The first error ends it.
func (s *Study) Run(ctx context.Context, parallel int, begin func(pass int, tasks []Task), do func(context.Context, Task) error) error {
	for pass := 1; ; pass++ {
		tasks, err := s.Missing()
		switch {
		case err != nil || len(tasks) == 0:
			return err
		case pass > tries:
			return fmt.Errorf("%s still spoilt after %d tries, and left out: try again on a quieter machine, with a lower --parallel, or with --vm",
				human.Plural(len(tasks), "run"), tries)
		}
		for _, t := range tasks {
			if err := t.load.write(); err != nil {
				return err
			}
		}
		begin(pass, tasks)
		workers, passing := errgroup.WithContext(ctx)
		workers.SetLimit(parallel)
		for _, t := range tasks {
			workers.Go(func() error {
				if err := passing.Err(); err != nil {
					return err
				}
				return do(passing, t)
			})
		}
		if err := workers.Wait(); err != nil {
			return err
		}
	}
}

func (l *load) write() error {
	if err := result.Prepare(l.dir); err != nil {
		return err
	}
	return result.Replace(l.file, []byte(l.Text))
}
