package lab

import (
	"fmt"
	"os"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/testenv/result"
	"aqmctl/testenv/runner"
	"aqmctl/testenv/shard"
)

func shardFlag() cli.Flag {
	return &cli.StringFlag{Name: "shard", Usage: "make only part `I/N` of the runs, less those in --out; auto asks Slurm or Kubernetes"}
}

// chosenShard returns nil for a sweep that is run whole.
func chosenShard(c *cli.Context) (*shard.Shard, error) {
	if !c.IsSet("shard") {
		return nil, nil
	}
	part, err := shard.Parse(c.String("shard"), os.Getenv)
	if err != nil {
		return nil, console.UsageError{Err: err}
	}
	if c.String("out") == "" {
		return nil, console.Usagef("--shard needs a folder to keep its part in: add --out")
	}
	return &part, nil
}

// resumeShard returns what a shard has yet to make, and the runs that it has.
func (e *env) resumeShard(part shard.Shard, plan []runner.Job, out string, keepSpoilt bool) ([]runner.Job, []*result.Run, error) {
	jobs := part.Of(plan)
	todo, done, err := shard.Resume(jobs, out, keepSpoilt)
	if err == nil {
		fmt.Fprintf(e.Stderr, "shard %v has %d of the %d runs: %d done, %d to do\n", part, len(jobs), len(plan), len(done), len(todo))
	}
	return todo, done, err
}
