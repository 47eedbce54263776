package command

import (
	"fmt"
	"time"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/internal/api"
)

func (e *env) statusCommand() *cli.Command {
	return &cli.Command{
		Name:      "status",
		Usage:     "show which interfaces are shaped, at what rate, and how their queues are doing",
		ArgsUsage: "[INTERFACE]",
		Flags:     []cli.Flag{console.JSONFlag(), netnsFlag()},
		Action: func(c *cli.Context) error {
			if err := console.WantArgs(c, 0, 1); err != nil {
				return err
			}
			return withClient(c, func(client api.Daemon) error { return e.status(c, client) })
		},
	}
}

func (e *env) status(c *cli.Context, client api.Daemon) error {
	name := c.Args().First()
	status, err := client.Status(c.Context, api.StatusRequest{Interface: name})
	if err != nil {
		return fmt.Errorf("status: %w", err)
	}
	if c.Bool("json") {
		err = e.PrintJSON(status)
	} else {
		statusText{w: e.Stdout, width: console.TerminalWidth(e.Stdout), color: console.Colorful(e.Stdout), now: time.Now()}.print(status.Attachments)
		e.warn("", status.Warnings)
	}
	switch {
	case err != nil || len(status.Attachments) > 0:
		return err
	case name != "":
		return fmt.Errorf("nothing is attached to %s; to shape it, run: aqmctl attach %s", name, console.ShellQuote(name))
	case !c.Bool("json"):
		e.Println("nothing is attached")
	}
	return nil
}
