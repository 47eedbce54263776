package lab

import (
	"errors"
	"slices"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/internal/machine"
	"aqmctl/testenv/result"
	"aqmctl/testenv/runner"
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
			&cli.BoolFlag{Name: "pcap", Usage: "store the headers of every packet with each run; needs --out", DisableDefaultText: true},
			&cli.BoolFlag{Name: "allow-commands", Usage: "let the scenario start the programs that it names, as root", DisableDefaultText: true},
		}, overrides, []cli.Flag{shardFlag()}, batchFlags(1)),
		Action: func(c *cli.Context) error { return e.benchRun(c, overrides) },
	}
}

func (e *env) benchRun(c *cli.Context, overrides []cli.Flag) error {
	if err := console.WantArgs(c, 1, 1); err != nil {
		return err
	}
	request := runner.Request{
		Scenario: c.Args().First(), Algos: c.StringSlice("algo"), Sweeps: c.StringSlice("sweep"),
		Overrides: map[string]string{}, Runs: c.Int("runs"), Seed: c.Uint64("seed"),
	}
	for _, flag := range overrides {
		if name := flag.Names()[0]; c.IsSet(name) {
			request.Overrides[name] = c.String(name)
		}
	}
	jobs, err := runner.Plan(request)
	if err != nil {
		return console.UsageError{Err: err}
	}
	bar := e.newProgressBar()
	options, err := batchOptions(c, bar)
	if err != nil {
		return err
	}
	options.Capture, options.AllowCommands = c.Bool("pcap"), c.Bool("allow-commands")
	if err := options.Permit(jobs); err != nil {
		return console.UsageError{Err: err}
	}
	part, err := chosenShard(c)
	if err != nil {
		return err
	}
	if c.IsSet("vm") {
		return e.inVM(c, guestFor(jobs[0].Scenario))
	}
	if err := machine.NeedRoot(); err != nil {
		return err
	}
	var runs []*result.Run
	if part == nil {
		runs, err = runner.Run(c.Context, jobs, options)
	} else {
		runs, err = e.runShard(c, *part, jobs, options)
	}
	bar.clear()
	// After an error too, the runs that finished are worth their summary.
	switch groups := result.Aggregate(runs); {
	case len(runs) == 0:
	case c.Bool("json"):
		err = errors.Join(err, e.PrintJSON(result.Results{Version: result.Version, Groups: groups}))
	default:
		err = errors.Join(err, result.WriteTable(e.Stdout, groups))
	}
	return e.batchError(err, options.Out)
}
