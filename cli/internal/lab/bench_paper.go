package lab

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/internal/human"
	"aqmctl/internal/machine"
	"aqmctl/testenv/paper"
)

func (e *env) benchPaperCommand() *cli.Command {
	about := "Runs that --out already holds are reused, and spoilt ones are left out and made again."
	for _, p := range paper.All() {
		about += fmt.Sprintf(" The cases of %s: %s.", p.Name, strings.Join(p.Cases(), ", "))
	}
	return &cli.Command{
		Name:        "paper",
		Usage:       "repeat a paper's experiments, and print its figures beside ours with a verdict on each claim",
		ArgsUsage:   "wdse|nfl|dewma",
		Description: about,
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "out", Usage: "keep the runs and the tables in the folder `DIR`"},
			&cli.IntFlag{Name: "runs", Value: 3, Usage: "run each law `N` times in each case"},
			&cli.StringSliceFlag{Name: "only", Usage: "run only these `CASES`"},
			&cli.StringSliceFlag{Name: "laws", Usage: "run only these `LAWS`, as the tables name them, such as printed,red"},
			&cli.IntFlag{Name: "parallel", Value: 1, Usage: "make `N` runs side by side, with --vm each in a VM of its own"},
			&cli.BoolFlag{Name: "stored", Usage: "make no runs: judge those in --out", DisableDefaultText: true},
			console.JSONFlag(),
		},
		Action: e.benchPaper,
	}
}

func (e *env) benchPaper(c *cli.Context) error {
	if err := console.WantArgs(c, 1, 1); err != nil {
		return err
	}
	if err := checkParallel(c); err != nil {
		return err
	}
	study, err := paper.New(paper.Request{
		Paper: c.Args().First(), Out: c.String("out"), Only: c.StringSlice("only"), Laws: c.StringSlice("laws"),
		Runs: c.Int("runs"), InVM: c.IsSet("vm") || os.Getenv("AQMCTL_VM") != "",
	})
	if err != nil {
		return console.UsageError{Err: err}
	}
	var failed error
	if !c.Bool("stored") {
		failed = e.batchError(e.runPaper(c, study), study.Out)
	}
	if c.Err() != nil {
		return failed
	}
	// After an error too, the runs that finished are worth their verdicts.
	report, err := study.Report()
	if err != nil || failed != nil && report.Systems == nil {
		return errors.Join(failed, err)
	}
	text, runs, err := report.Write()
	if c.Bool("json") {
		return errors.Join(failed, err, e.PrintJSON(report))
	}
	if fmt.Fprint(e.Stdout, report); text != "" && err == nil {
		fmt.Fprintln(e.Stdout)
		e.Println("This text is in " + text + ". To draw the paper's plots: aqmctl bench report " + console.ShellQuote(runs))
	}
	return errors.Join(failed, err)
}

func (e *env) runPaper(c *cli.Context, study *paper.Study) error {
	tasks, err := study.Missing()
	if err != nil || len(tasks) == 0 {
		return err
	}
	var flags []string
	if _, kernel := cutVMFlag(e.Args); kernel != "" {
		flags = []string{"--vm=" + kernel}
	} else if c.IsSet("vm") {
		flags = []string{"--vm"}
	} else if err := machine.NeedRoot(); err != nil {
		return err
	}
	var mu sync.Mutex
	var done, total int
	begin := func(pass int, tasks []paper.Task) {
		var length time.Duration
		for _, t := range tasks {
			length += t.Length()
		}
		done, total = 0, len(tasks)
		if pass == 1 {
			fmt.Fprintf(e.Stderr, "%s to make, of %s in all\n", human.Plural(total, "run"), length)
		} else {
			fmt.Fprintf(e.Stderr, "%s to make again\n", human.Plural(total, "spoilt run"))
		}
	}
	return study.Run(c.Context, c.Int("parallel"), begin, func(ctx context.Context, t paper.Task) error {
		// Testbeds that are built together take every core from those under way.
		mu.Lock()
		err := machine.Sleep(ctx, time.Second/2)
		mu.Unlock()
		if err == nil {
			err = runSelf(ctx, slices.Insert(t.Arguments(), 2, flags...))
		}
		if err != nil {
			return fmt.Errorf("%s: %w", t, err)
		}
		mu.Lock()
		defer mu.Unlock()
		done++
		fmt.Fprintf(e.Stderr, "%d of %d: %s\n", done, total, t)
		return nil
	})
}

// runSelf gives a run a process of its own. In a shared one, testbeds with
// hundreds of flows keep each other's delay lines waiting.
func runSelf(ctx context.Context, args []string) error {
	// The parent's death is signalled when this thread ends.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	var said bytes.Buffer
	child := exec.CommandContext(ctx, "/proc/self/exe", args...)
	child.Args[0], child.Stderr = os.Args[0], &said
	child.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGINT}
	child.Cancel = func() error { return child.Process.Signal(os.Interrupt) }
	err := child.Run()
	if err == nil || ctx.Err() != nil {
		return ctx.Err()
	}
	lines := slices.DeleteFunc(strings.Split(strings.TrimSpace(said.String()), "\n"), func(line string) bool {
		return strings.HasPrefix(line, "[") // the progress bar
	})
	return fmt.Errorf("%w: %.2000s", err, strings.Join(lines, "; "))
}
