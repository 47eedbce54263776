package lab

import (
	"errors"
	"fmt"
	"strings"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/internal/machine"
	"aqmctl/testenv/scorecard"
	"aqmctl/testenv/vm"
)

func (e *env) benchScorecardCommand() *cli.Command {
	toggle := func(name, usage string) cli.Flag {
		return &cli.BoolFlag{Name: name, Usage: usage, DisableDefaultText: true}
	}
	return &cli.Command{
		Name:        "scorecard",
		Usage:       "set auto against the kernel's cake and fq_codel, and print what was won, tied and lost",
		Description: "Runs that --out already holds are reused. The loads: " + strings.Join(scorecard.Loads(), ", "),
		Flags: append([]cli.Flag{
			&cli.StringFlag{Name: "algo", Value: "auto", Usage: "the `VARIANT` to score"},
			&cli.StringSliceFlag{Name: "only", Usage: "score only these `LOADS`, such as bulk,crowd or 'mix-*'"},
			toggle("fresh", "run --algo again, and reuse only the peers' runs"),
			toggle("cake-only", "make no runs of fq_codel"),
			toggle("stored", "make no runs: score those in --out"),
		}, batchFlags(3)...),
		Action: e.benchScorecard,
	}
}

func (e *env) benchScorecard(c *cli.Context) error {
	if err := console.WantArgs(c, 0, 0); err != nil {
		return err
	}
	bar := e.newProgressBar()
	options, err := batchOptions(c, bar)
	if err != nil {
		return err
	}
	card, err := scorecard.New(scorecard.Request{
		Algo: c.String("algo"), Only: c.StringSlice("only"), Runs: c.Int("runs"), Seed: c.Uint64("seed"), Out: options.Out,
		Fresh: c.Bool("fresh"), CakeOnly: c.Bool("cake-only"), Stored: c.Bool("stored"),
	})
	if err != nil {
		return console.UsageError{Err: err}
	}
	if c.IsSet("vm") && !card.Stored {
		return e.inVM(c, vm.Job{})
	}
	if err := machine.NeedRoot(); err != nil && card.Missing() > 0 {
		return err
	}
	err = e.batchError(card.Run(c.Context, options), options.Out)
	bar.clear()
	if err != nil && c.Err() == nil {
		return err
	}
	if c.Bool("json") {
		return errors.Join(err, e.PrintJSON(card.Score()))
	}
	fmt.Fprint(e.Stdout, card.Score())
	return err
}
