package command

import (
	"errors"
	"fmt"
	"strings"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/internal/api"
	"aqmctl/internal/human"
	"aqmctl/internal/machine"
	"aqmctl/userspace/client"
)

func netnsFlag() cli.Flag {
	return &cli.StringFlag{Name: "netns", Usage: "work in the network namespace with this `NAME` or path"}
}

// netnsOf refuses an empty --netns, which is an unset variable in a script
// rather than a wish to change the host.
func netnsOf(c *cli.Context) (string, error) {
	if c.IsSet("netns") && c.String("netns") == "" {
		return "", console.Usagef("--netns is empty; give a name or a path, or leave it out")
	}
	return c.String("netns"), nil
}

func dryRunFlag() cli.Flag {
	return &cli.BoolFlag{Name: "dry-run", Usage: "check and say what would be done, but change nothing", DisableDefaultText: true}
}

// changeFlags are those of every command that changes an attachment.
func changeFlags() []cli.Flag {
	return []cli.Flag{
		dryRunFlag(),
		console.JSONFlag(),
		netnsFlag(),
	}
}

// withClient calls f with a client for the namespace that --netns names.
func withClient(c *cli.Context, f func(api.Daemon) error) error {
	netns, err := netnsOf(c)
	if err != nil {
		return err
	}
	if c.NArg() > 0 && c.Args().First() == "" {
		return console.Usagef("the interface's name is empty")
	}
	if err := machine.NeedRoot(); err != nil {
		return err
	}
	daemon, err := client.Open(netns)
	if err != nil {
		return err
	}
	defer daemon.Close()
	return f(daemon)
}

// change runs a request, and prints its result with text unless --json is given.
func (e *env) change(c *cli.Context, request func(api.Daemon) (api.Result, error), text func(api.Result)) error {
	return withClient(c, func(client api.Daemon) error {
		result, err := request(client)
		if err != nil {
			return fmt.Errorf("%s: %w", strings.TrimSpace(c.Command.Name+" "+c.Args().First()), err)
		}
		if c.Bool("json") {
			if err := e.PrintJSON(result); err != nil {
				return err
			}
		} else {
			text(result)
			for _, note := range result.Notes {
				e.Println(note)
			}
			e.warn("", result.Warnings)
		}
		if len(result.Failures) > 0 {
			return errors.New(strings.Join(result.Failures, "\n"))
		}
		return nil
	})
}

// printInForce gives each direction of a result one line.
func (e *env) printInForce(result api.Result) {
	for _, a := range result.Attachments {
		about := fmt.Sprintf("%s %s: ", a.Interface, a.Direction)
		line := about + a.RateSummary()
		if algorithm := a.AlgorithmSummary(); algorithm != "" {
			line += "; algorithm " + algorithm
		}
		switch {
		case !result.Changed:
			line += " (no change)"
		case result.DryRun:
			line += " (dry run: nothing was changed)"
		}
		e.Println(line)
		for _, note := range a.Notes {
			e.Println(about + note)
		}
		e.warn(about, a.Warnings)
	}
	for _, name := range result.Detached {
		if result.DryRun {
			e.Println(name + ": would be detached (dry run: nothing was changed)")
		} else {
			e.Println(name + ": detached")
		}
	}
}

func (e *env) warn(about string, warnings []string) {
	for _, w := range warnings {
		fmt.Fprintln(e.Stderr, "warning:", human.Printable(about+w))
	}
}
