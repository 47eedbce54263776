package lab

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/internal/api"
	"aqmctl/testenv/qdisc"
	"aqmctl/testenv/runner"
)

func (e *env) benchCommand() *cli.Command {
	return &cli.Command{
		Name:  "bench",
		Usage: "measure algorithms on a private testbed",
		Subcommands: []*cli.Command{
			e.benchListCommand(),
			e.withVMFlag(e.benchRunCommand()),
			e.benchReportCommand(),
			e.benchCompareCommand(),
			e.benchReplayCommand(),
			e.withVMFlag(e.benchScorecardCommand()),
			e.withVMFlag(e.benchHomesCommand()),
			e.withVMFlag(e.benchPaperCommand()),
			e.withVMFlag(e.benchOverheadCommand()),
			benchAgentCommand(),
		},
	}
}

// batchFlags are those of every command that makes a batch of runs.
func batchFlags(runs int) []cli.Flag {
	return []cli.Flag{
		&cli.IntFlag{Name: "runs", Value: runs, Usage: "repeat everything `N` times, each with the next seed"},
		&cli.Uint64Flag{Name: "seed", Value: 1, Usage: "the first run's `SEED`, for flow starts, arrivals and sizes"},
		&cli.IntFlag{Name: "parallel", Value: 1, Usage: "run `N` testbeds side by side"},
		&cli.StringFlag{Name: "out", Usage: "add the runs to the folder `DIR`"},
		&cli.BoolFlag{Name: "go-delay", Usage: "delay packets in Go even where the kernel has netem", DisableDefaultText: true},
		console.JSONFlag(),
	}
}

func batchOptions(c *cli.Context, bar *progressBar) (runner.Options, error) {
	o := runner.Options{
		Parallel: c.Int("parallel"), Out: c.String("out"), GoDelay: c.Bool("go-delay"),
		Version: api.Release(), Progress: bar.show,
	}
	return o, checkParallel(c)
}

func checkParallel(c *cli.Context) error {
	if n := c.Int("parallel"); n < 1 || n > runner.MaxParallel {
		return console.Usagef("--parallel %d: give 1 to %d", n, runner.MaxParallel)
	}
	return nil
}

// batchError adds the mend to an error that ended a batch of runs.
func (e *env) batchError(err error, out string) error {
	switch {
	case errors.Is(err, context.Canceled) && out != "":
		return fmt.Errorf("interrupted; the runs that finished are in %s", out)
	case errors.Is(err, context.Canceled):
		return errors.New("interrupted")
	case errors.Is(err, qdisc.ErrMissing):
		words := []string{"aqmctl"}
		for _, arg := range e.Args[1:] {
			words = append(words, console.ShellQuote(arg))
		}
		return fmt.Errorf("%w; to run it on a kernel that has, in a VM: %s --vm", err, strings.Join(words, " "))
	case errors.Is(err, os.ErrPermission) && os.Geteuid() == 0:
		return fmt.Errorf("%w; in a container, the testbed needs CAP_SYS_ADMIN, CAP_NET_ADMIN and a writable /proc/sys (docker run --privileged)", err)
	}
	return err
}
