package command

import (
	"fmt"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/internal/api"
)

func (e *env) statusCommand() *cli.Command {
	return &cli.Command{
		Name:      "status",
		Usage:     "show what is attached, and how its queue is doing",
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
		return fmt.Errorf("nothing is attached to %s; start with: aqmctl attach %s --rate RATE", name, console.ShellQuote(name))
	case !c.Bool("json"):
		e.Println("nothing is attached")
	}
	return nil
}

// settingsText is the few settings that tell attachments apart.
func settingsText(a api.Attachment) string {
	asked, ok := a.Given[a.Direction.Key("rate")]
	if !ok {
		asked = a.Given["rate"]
	}
	rate, known := a.Params["rate"]
	switch {
	case !known && asked == "":
		return "settings unknown"
	case !known:
		return "rate " + asked
	case a.Finding():
		return "finding the line's rate (not yet limiting)"
	case a.Line.Follows():
		rate = a.RateText() + " (following the line)"
	case strings.EqualFold(asked, "link"):
		rate += " (the port's speed)"
	case strings.HasSuffix(asked, "%"):
		rate += " (" + asked + " of the port's speed)"
	}
	return fmt.Sprintf("%s at %s, target %s, limit %s", a.Algo, rate, a.Params["target"], a.Params["limit"])
}
