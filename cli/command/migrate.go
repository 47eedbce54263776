package command

import (
	"fmt"
	"os/signal"
	"slices"
	"strings"
	"syscall"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/cli/internal/migrate"
	"aqmctl/internal/api"
	"aqmctl/internal/settings"
)

func (e *env) migrateCommand() *cli.Command {
	return &cli.Command{
		Name:  "migrate",
		Usage: "move an OpenWrt router over from sqm, cake-autorate or qosmate, or back",
		Description: "It imports their settings into " + settings.UCIConfig + ", stops and disables them, starts aqmctl, and checks that the link is shaped. " +
			"If it is not, everything is put back.",
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "undo", Usage: "move back to what ran before", DisableDefaultText: true},
			dryRunFlag(),
		},
		Action: func(c *cli.Context) error {
			if err := console.WantArgs(c, 0, 0); err != nil {
				return err
			}
			if c.Bool("undo") && c.Bool("dry-run") {
				return console.Usagef("give --undo or --dry-run, not both")
			}
			// The session that gave the command may cross the very link that it changes.
			signal.Ignore(syscall.SIGHUP)
			return withClient(c, func(daemon api.Daemon) error {
				move := e.moveOver
				if c.Bool("undo") {
					move = e.moveBack
				}
				if err := move(c, daemon); err != nil {
					return fmt.Errorf("migrate: %w", err)
				}
				return nil
			})
		},
	}
}

func (e *env) moveOver(c *cli.Context, daemon api.Daemon) error {
	move, err := migrate.Plan(c.Context, daemon)
	if err != nil {
		return err
	}
	tools := strings.Join(move.Tools(), " and ")
	for _, link := range move.Links {
		if slices.Contains(move.Kept, link.Name) {
			e.Println(link.Name + ": aqmctl's config has it already, and keeps those settings")
			continue
		}
		e.warn(link.Name+": ", link.Notes())
		if c.Bool("dry-run") {
			e.Println(link.Name + ": would get " + link.String())
		}
	}
	if c.Bool("dry-run") {
		e.Println("would turn off " + tools)
		return nil
	}
	running, err := move.Make(c.Context, daemon)
	if err != nil {
		return err
	}
	e.printInForce(api.Result{Status: api.Status{Attachments: running}, Changed: true})
	e.Println(fmt.Sprintf("turned off %s; the settings are in %s, and aqmctl migrate --undo moves back", tools, settings.UCIConfig))
	return nil
}

func (e *env) moveBack(c *cli.Context, daemon api.Daemon) error {
	undone, err := migrate.Undo(c.Context, daemon)
	if len(undone.Removed) > 0 {
		e.Println("taken out of " + settings.UCIConfig + ":")
	}
	for _, line := range undone.Removed {
		e.Println("  " + line)
	}
	if err != nil {
		return err
	}
	if len(undone.Tools) == 0 {
		e.Println("moved back")
	} else {
		e.Println("moved back to " + strings.Join(undone.Tools, " and "))
	}
	return nil
}
