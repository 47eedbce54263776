package lab

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/control/units"
	"aqmctl/internal/api"
	"aqmctl/internal/human"
	"aqmctl/internal/machine"
	"aqmctl/testenv/homes"
	"aqmctl/testenv/runner"
)

func (e *env) benchHomesCommand() *cli.Command {
	return &cli.Command{
		Name:  "homes",
		Usage: "draw random homes, run each beside cake and no shaper, and print which were lost and harmed",
		Description: "Runs that --out already holds are reused: those of cake and of no shaper always, and ours if the build and the settings are the same. " +
			"The ways are none, cake, fixed (aqmctl with cake's rates) and auto (aqmctl with no setting); cake-again judges cake against itself.",
		Flags: []cli.Flag{
			&cli.Uint64Flag{Name: "seed", Value: 1, Usage: "draw the homes from `SEED`"},
			&cli.IntFlag{Name: "count", Value: 24, Usage: "draw `N` homes"},
			&cli.StringFlag{Name: "out", Usage: "keep the homes, their runs and the page in the folder `DIR`"},
			&cli.StringSliceFlag{Name: "only", Usage: "take only the homes with these `NUMBERS`, such as 3,7-9"},
			&cli.StringSliceFlag{Name: "ways", Usage: "run only these `WAYS`, such as cake,fixed (default: all but cake-again)"},
			&cli.StringSliceFlag{Name: "set", Usage: "give our runs the setting `KEY=VALUE`"},
			&cli.StringFlag{Name: "duration", Value: units.FormatDuration(homes.Usual), Usage: "the `TIME` of a run"},
			&cli.StringFlag{Name: "shard", Usage: "take only part `I/N` of the homes; auto asks Slurm or Kubernetes"},
			&cli.IntFlag{Name: "parallel", Value: 1, Usage: "run `N` homes side by side, with --vm each in a VM of its own"},
			&cli.BoolFlag{Name: "stored", Usage: "make no runs: judge the newest in --out, of whatever build", DisableDefaultText: true},
			&cli.BoolFlag{Name: "strict", Usage: "keep the margins of the game and the call fixed, even where their figures are noisy", DisableDefaultText: true},
			console.JSONFlag(),
		},
		Action: e.benchHomes,
	}
}

func (e *env) benchHomes(c *cli.Context) error {
	request, err := e.homesRequest(c)
	if err != nil {
		return err
	}
	suite, err := homes.New(request)
	if err != nil {
		return console.UsageError{Err: err}
	}
	if err := suite.WriteHomes(); err != nil {
		return err
	}
	var failed error
	if !c.Bool("stored") {
		var tasks []homes.Task
		release, err := e.placeHomes(c, suite)
		if err == nil {
			defer release()
			tasks, err = suite.Missing()
		}
		if err != nil {
			return e.batchError(err, request.Out)
		}
		failed = e.batchError(e.runHomes(c, suite, tasks), request.Out)
	}
	// After an error too, the runs that finished are worth their verdicts.
	report, err := suite.Report()
	if err != nil {
		return errors.Join(failed, err)
	}
	page, err := report.WritePage(request.Out)
	if c.Bool("json") {
		return errors.Join(failed, err, e.PrintJSON(report))
	}
	if fmt.Fprint(e.Stdout, report); err == nil {
		e.Println("The page is " + page)
	}
	return errors.Join(failed, err)
}

func (e *env) homesRequest(c *cli.Context) (r homes.Request, err error) {
	if err := console.WantArgs(c, 0, 0); err != nil {
		return r, err
	}
	if err := checkParallel(c); err != nil {
		return r, err
	}
	r = homes.Request{
		Seed: c.Uint64("seed"), Count: c.Int("count"), Out: c.String("out"), Strict: c.Bool("strict"),
		Only: c.StringSlice("only"), Ways: c.StringSlice("ways"), Set: c.StringSlice("set"),
	}
	if r.Duration, err = units.ParseDuration(c.String("duration")); err != nil {
		return r, console.Usagef("--duration: %v", err)
	}
	words := []string{"aqmctl", "bench", "homes", "--out", console.ShellQuote(r.Out)}
	if _, kernel := cutVMFlag(e.Args); kernel != "" {
		words = append(words, "--vm", console.ShellQuote(kernel))
	} else if c.IsSet("vm") {
		words = append(words, "--vm")
	}
	if r.Duration != homes.Usual {
		words = append(words, "--duration", units.FormatDuration(r.Duration))
	}
	if r.Strict {
		words = append(words, "--strict")
	}
	for _, pair := range r.Set {
		words = append(words, "--set", console.ShellQuote(pair))
	}
	r.Command = strings.Join(words, " ")
	r.Shard, err = chosenShard(c)
	return r, err
}

// placeHomes tells the suite where its runs are made.
func (e *env) placeHomes(c *cli.Context, suite *homes.Suite) (release func(), err error) {
	if !c.IsSet("vm") {
		suite.Place = homes.Here{Options: runner.Options{Version: api.Release()}}
		if err := machine.NeedRoot(); err != nil {
			return nil, err
		}
		return func() {}, suite.LeaveOutCake()
	}
	// Every guest gets this very program, even if it is built anew meanwhile.
	dir, err := os.MkdirTemp("", "aqmctl-homes-")
	if err != nil {
		return nil, err
	}
	self := filepath.Join(dir, "aqmctl")
	if err := os.Symlink(fmt.Sprintf("/proc/%d/exe", os.Getpid()), self); err != nil {
		return nil, errors.Join(err, os.Remove(dir))
	}
	_, kernel := cutVMFlag(e.Args)
	suite.Place = homes.Guests{Kernel: kernel, Agent: []string{self, "bench", agentCommand}}
	return func() { _ = os.RemoveAll(dir) }, nil
}

func (e *env) runHomes(c *cli.Context, suite *homes.Suite, tasks []homes.Task) error {
	runs := 0
	for _, t := range tasks {
		runs += len(t.Jobs)
	}
	fmt.Fprintf(e.Stderr, "%s to make, in %s\n", human.Plural(runs, "run"), human.Plural(len(tasks), "home"))
	began := time.Now()
	return suite.Run(c.Context, tasks, c.Int("parallel"), func(done int, t homes.Task, err error) {
		outcome := "is done"
		if err != nil {
			outcome = "failed"
		}
		fmt.Fprintf(e.Stderr, "%d of %d after %s: %s %s\n", done, len(tasks), time.Since(began).Round(time.Second), t.Jobs[0].Scenario.Name, outcome)
	})
}
