package lab

import (
	"errors"
	"fmt"
	"slices"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/internal/human"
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
			&cli.StringSliceFlag{Name: "sweep", Usage: "run at each of `KEY=A,B,C`; KEY is rate, rtt, flows, cc, duration, algo.KEY, or any of the scenario's, such as link.loss or flows.1.ecn"},
			&cli.BoolFlag{Name: "pcap", Usage: "store the headers of every packet with each run; needs --out", DisableDefaultText: true},
			&cli.BoolFlag{Name: "keep-spoilt", Usage: "show a run in which the testbed fell behind, and do not make it again", DisableDefaultText: true},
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
		return e.inVM(c, guestFor(jobs))
	}
	if err := machine.NeedRoot(); err != nil {
		return err
	}
	var runs []*result.Run
	keep := c.Bool("keep-spoilt")
	if part != nil {
		if jobs, runs, err = e.resumeShard(*part, jobs, options.Out, keep); err != nil {
			return err
		}
	}
	var made []*result.Run
	if keep {
		made, err = runner.Run(c.Context, jobs, options)
	} else {
		made, err = runner.RunUntilSound(c.Context, jobs, options, func(spoilt []*result.Run) {
			bar.restart()
			fmt.Fprintf(e.Stderr, "the testbed fell behind in %s: trying again\n", human.Plural(len(spoilt), "run"))
		})
	}
	bar.clear()
	// After an error too, the runs that finished are worth their summary.
	return e.batchError(errors.Join(err, e.printRuns(append(runs, made...), keep, c.Bool("json"))), options.Out)
}

func (e *env) printRuns(runs []*result.Run, keepSpoilt, asJSON bool) error {
	shown := result.Results{Version: result.Version, Groups: result.Aggregate(runs), LeftOut: result.LeftOut(runs)}
	if keepSpoilt {
		shown.Groups, shown.LeftOut = result.Pool(runs), nil
	}
	switch {
	case len(runs) == 0:
		return nil
	case asJSON:
		shown.Groups = append([]*result.Group{}, shown.Groups...) // never null
		return e.PrintJSON(shown)
	}
	err := result.WriteTable(e.Stdout, shown.Groups)
	for _, run := range shown.LeftOut {
		fmt.Fprintln(e.Stdout, "left out:", run)
	}
	if shown.Groups == nil {
		fmt.Fprintln(e.Stdout, "No run was sound. Try a quieter machine, a lower --parallel or --rate, or --vm; --keep-spoilt shows such runs all the same.")
	}
	return err
}
