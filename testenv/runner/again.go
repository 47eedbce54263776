package runner

import (
	"context"

	"aqmctl/testenv/result"
)

// tries is how often a run is made before the machine is taken to be too busy for it.
const tries = 3

// RunUntilSound is Run, after which it makes again each run that was spoilt. It
// tells again of those before each further pass, and returns them with the rest.
func RunUntilSound(ctx context.Context, jobs []Job, o Options, again func(spoilt []*result.Run)) ([]*result.Run, error) {
	return untilSound(jobs, func(jobs []Job) ([]*result.Run, error) { return Run(ctx, jobs, o) }, again)
}

func untilSound(jobs []Job, run func([]Job) ([]*result.Run, error), again func([]*result.Run)) (all []*result.Run, _ error) {
	for pass := 1; ; pass++ {
		runs, err := run(jobs)
		if all = append(all, runs...); err != nil {
			return all, err
		}
		var left []Job
		var spoilt []*result.Run
		for i, r := range runs {
			if r.Spoilt() != nil {
				left, spoilt = append(left, jobs[i]), append(spoilt, r)
			}
		}
		// If a second pass mends nothing, the load is too much for the machine, and no third will.
		if left == nil || pass == tries || pass > 1 && len(left) == len(jobs) {
			return all, nil
		}
		again(spoilt)
		jobs = left
	}
}
