// Package command is the command line: it turns flags into calls and results into
// text, with a file for each command. The logic is elsewhere.
package command

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
)

type env struct {
	console.Env
	Parts
}

func newEnv(around console.Env, parts Parts) *env {
	if parts.Lab == nil {
		parts.Lab = noLab
	}
	return &env{around, parts}
}

// Main carries out the process's command line, and returns the exit status.
func Main(parts Parts) int {
	if parts.CNI != nil && parts.CNI.Invoked() {
		return parts.CNI.Run()
	}
	return newEnv(console.Env{Args: os.Args, Stdout: os.Stdout, Stderr: os.Stderr}, parts).run()
}

// Describe returns the commands as help shows them: without the flags that only
// a command line brings.
func Describe(parts Parts) []*cli.Command { return newEnv(console.Env{}, parts).commands() }

// commands lists the commands in the order of the help text.
func (e *env) commands() []*cli.Command {
	lab := e.Lab(e.Env)
	return []*cli.Command{
		lab.Demo,
		e.attachCommand(),
		e.setCommand(),
		e.statusCommand(),
		e.topCommand(),
		e.webCommand(),
		e.flowsCommand(),
		e.historyCommand(),
		e.detachCommand(),
		e.forgetCommand(),
		e.algosCommand(),
		e.doctorCommand(),
		e.serveCommand(),
		e.reloadCommand(),
		e.checkConfigCommand(),
		e.importCommand(),
		e.migrateCommand(),
		e.installCNICommand(),
		lab.Bench,
		e.versionCommand(),
		e.completeCommand(),
		e.rpcdCommand(),
	}
}

// run carries out the command line and returns the exit status. A command's
// context ends at the first SIGINT or SIGTERM; a second one kills.
func (e *env) run() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop)

	app := e.app()
	args, err := flagsFirst(app, e.Args)
	if err == nil {
		err = app.RunContext(ctx, args)
	}
	return e.exit(err)
}

func (e *env) app() *cli.App {
	app := &cli.App{
		Name:        "aqmctl",
		Usage:       "shape a link and keep its queue short",
		Commands:    e.commands(),
		Writer:      e.Stdout,
		ErrWriter:   e.Stderr,
		HideVersion: true,
		// Values such as link=pppoe-ptm,ether-vlan hold commas of their own.
		DisableSliceFlagSeparator: true,
		ExitErrHandler:            func(*cli.Context, error) {},
		OnUsageError:              onUsageError,
	}
	prepare(app.Commands)
	return app
}

func prepare(commands []*cli.Command) {
	for _, c := range commands {
		c.OnUsageError = onUsageError
		// An interface may be called "help" or "h".
		c.HideHelpCommand = len(c.Subcommands) == 0
		prepare(c.Subcommands)
	}
}
