package lab

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/testenv/runner"
	"aqmctl/testenv/shard"
	"aqmctl/testenv/vm"
)

// agentCommand is hidden: only a guest's boot script calls it.
const agentCommand = "vm-agent"

func benchAgentCommand() *cli.Command {
	return &cli.Command{Name: agentCommand, Hidden: true, Action: func(*cli.Context) error { return vm.Serve() }}
}

// vmFlag is --vm, which takes the next word only if that names a kernel. The
// parser knows no such flag, so to it this is one with no value but after "=".
type vmFlag struct{ cli.GenericFlag }

func (*vmFlag) TakesValue() bool { return false }

func (f *vmFlag) String() string { return "--vm [KERNEL]\t" + f.Usage }

// anyText is a flag's value that may be left out.
type anyText string

func (t *anyText) Set(s string) error { *t = anyText(s); return nil }
func (t *anyText) String() string     { return string(*t) }
func (*anyText) IsBoolFlag() bool     { return true }

// withVMFlag adds --vm to a command, whose action then calls inVM once it has
// checked the request.
func (e *env) withVMFlag(command *cli.Command) *cli.Command {
	command.Flags = append(command.Flags, &vmFlag{cli.GenericFlag{
		Name: "vm", Value: new(anyText),
		Usage: "run under QEMU, in virtual time, on Debian's 6.12; --vm KERNEL takes another series, such as 7.3, or a .deb file",
	}})
	action := command.Action
	command.Action = func(c *cli.Context) error {
		_, kernel := cutVMFlag(e.Args)
		args := c.Args().Slice()
		if i := slices.Index(args, kernel); i >= 0 && kernel != "" {
			args = slices.Delete(args, i, i+1)
		}
		// A context finds its parent's flags, but has its own arguments.
		set := flag.NewFlagSet(command.Name, flag.ContinueOnError)
		if err := set.Parse(append([]string{"--"}, args...)); err != nil {
			return err
		}
		inner := cli.NewContext(c.App, set, c)
		inner.Command = c.Command
		return action(inner)
	}
	return command
}

// cutVMFlag returns a command line without --vm, and the kernel that it named.
func cutVMFlag(line []string) (rest []string, kernel string) {
	for i := 0; i < len(line); i++ {
		switch name, value, joined := strings.Cut(line[i], "="); {
		case line[i] == "--":
			return append(rest, line[i:]...), kernel
		case name != "--vm" && name != "-vm":
			rest = append(rest, line[i])
		case joined:
			kernel = value
		case i+1 < len(line) && vm.NamesKernel(line[i+1]):
			i++
			kernel = line[i]
		}
	}
	return rest, kernel
}

// guestFor gives a guest what the scenarios name, and what --shard auto reads.
func guestFor(jobs []runner.Job) (job vm.Job) {
	for _, name := range shard.Variables() {
		job.Env = append(job.Env, name+"="+os.Getenv(name))
	}
	for _, j := range jobs {
		for _, trace := range j.Scenario.Traces() {
			job.Copy = append(job.Copy, trace.Path)
		}
		job.Programs = append(job.Programs, j.Scenario.Programs()...)
	}
	job.Copy, job.Programs = slices.Compact(slices.Sorted(slices.Values(job.Copy))), slices.Compact(slices.Sorted(slices.Values(job.Programs)))
	for _, name := range job.Programs {
		if strings.Contains(name, "/") {
			job.Copy = append(job.Copy, name)
		}
	}
	return job
}

// inVM runs this very command in a guest, with this program as the agent. The
// job holds what the command needs beyond the files on its line.
func (e *env) inVM(c *cli.Context, job vm.Job) error {
	self, err := os.Executable()
	if err != nil {
		return err
	}
	args, kernel := cutVMFlag(e.Args[1:])
	job.Kernel, job.Stdout, job.Stderr = kernel, e.Stdout, e.Stderr
	job.Agent, job.Command = []string{self, "bench", agentCommand}, append([]string{self}, args...)
	job.FollowArguments()
	status, err := vm.Run(c.Context, job)
	switch {
	case err != nil && c.Err() != nil:
		return errors.New("interrupted")
	case err != nil:
		return fmt.Errorf("--vm: %w", err)
	case status > 2:
		return fmt.Errorf("--vm: the command ended with status %d in the guest", status)
	case status != 0:
		return console.ErrReported
	}
	return nil
}
