package main

import (
	"slices"

	"github.com/urfave/cli/v2"

	"aqmctl/internal/testenv"
)

func (e *env) benchRunCommand() *cli.Command {
	overrides := []cli.Flag{
		&cli.StringFlag{Name: "rate", Usage: "the link's `RATE`; its steps and reverse rate scale with it"},
		&cli.StringFlag{Name: "rtt", Usage: "the round `TRIP` of flows that name none of their own"},
		&cli.StringFlag{Name: "flows", Usage: "`N` bulk and video flows in all"},
		&cli.StringFlag{Name: "cc", Usage: "the congestion `CONTROL` of every TCP flow"},
		&cli.StringFlag{Name: "duration", Usage: "the `TIME` of a run; starts, stops and steps scale with it"},
	}
	return &cli.Command{
		Name:      "run",
		Usage:     "run a built-in scenario or a TOML file, and print the summary",
		ArgsUsage: "SCENARIO",
		Flags: slices.Concat([]cli.Flag{
			&cli.StringSliceFlag{Name: "algo", Usage: "the `VARIANTS` to compare, such as auto,wdse:window=16,kernel-cake (default: the scenario's)"},
			&cli.StringSliceFlag{Name: "sweep", Usage: "run at each of `KEY=A,B,C`; KEY is one of the next five flags, or algo.KEY"},
		}, overrides, batchFlags(1)),
		Action: func(c *cli.Context) error { return e.benchRun(c, overrides) },
	}
}

func (e *env) benchRun(c *cli.Context, overrides []cli.Flag) error {
	if err := wantArgs(c, 1, 1); err != nil {
		return err
	}
	request := testenv.Request{
		Scenario: c.Args().First(), Algos: c.StringSlice("algo"), Sweeps: c.StringSlice("sweep"),
		Overrides: map[string]string{}, Runs: c.Int("runs"), Seed: c.Uint64("seed"),
	}
	for _, flag := range overrides {
		if name := flag.Names()[0]; c.IsSet(name) {
			request.Overrides[name] = c.String(name)
		}
	}
	bench, err := testenv.NewBench(request)
	if err != nil {
		return usageError{err}
	}
	bar := e.newProgressBar()
	defer bar.clear()
	options, err := batchOptions(c, bar)
	if err != nil {
		return err
	}
	if err := needRoot(); err != nil {
		return err
	}
	return e.batchError(bench.Run(c.Context, options, bar.before(e.stdout), c.Bool("json")), options.Out)
}
