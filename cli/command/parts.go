package command

import (
	"context"
	"fmt"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/internal/api"
)

// Parts are what a build may leave out. This package imports none of them, so
// one that is nil is not linked, and asking for it is a plain error.
type Parts struct {
	Lab func(console.Env) console.Lab
	// Top draws the live view of one interface, or given "" of all.
	Top     func(ctx context.Context, around console.Env, daemon api.Daemon, only string) error
	CNI     *CNI
	Metrics api.NewExporter
	// Web is the page of aqmctl web, and DaemonWeb that of the config file.
	Web, DaemonWeb api.NewPage
}

// CNI is the program's part as a container runtime's plugin.
type CNI struct {
	// Invoked reports whether a runtime started this process, and Run answers it
	// and returns the exit status.
	Invoked func() bool
	Run     func() int
	// Install copies the program to a folder of plugins, and returns its path there.
	Install func(folder string) (string, error)
}

// leftOut stands in for a command that this build lacks.
func leftOut(name string) *cli.Command {
	return &cli.Command{
		Name: name, Hidden: true, SkipFlagParsing: true,
		Action: func(*cli.Context) error {
			return fmt.Errorf("this build has no %s, to keep it small; %s", name, api.WhereTheRestIs)
		},
	}
}

func noLab(console.Env) console.Lab {
	none := func() []string { return nil }
	return console.Lab{
		Demo: leftOut("demo"), Bench: leftOut("bench"),
		Scenarios: func() []console.Word { return nil }, Loads: none, Variants: none,
	}
}
