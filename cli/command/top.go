package command

import (
	"errors"
	"fmt"
	"os"

	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"aqmctl/cli/internal/console"
	"aqmctl/internal/api"
)

func (e *env) topCommand() *cli.Command {
	if e.Top == nil {
		return leftOut("top")
	}
	return &cli.Command{
		Name:        "top",
		Usage:       "watch the queues live, and tune them",
		ArgsUsage:   "[INTERFACE]",
		Description: "The arrows choose a direction; t, r and a change its target, rate and algorithm; f shows its flows, then its hosts; q quits.",
		Flags:       []cli.Flag{netnsFlag()},
		Action: func(c *cli.Context) error {
			if err := console.WantArgs(c, 0, 1); err != nil {
				return err
			}
			if console.TerminalWidth(e.Stdout) < 0 || !term.IsTerminal(int(os.Stdin.Fd())) {
				return errors.New("top needs a terminal that it can draw on (over ssh, use ssh -t); in a script, use aqmctl status --json")
			}
			return withClient(c, func(client api.Daemon) error {
				name := c.Args().First()
				if name != "" { // a wrong name is better told now than on a screen of its own
					if _, err := client.Status(c.Context, api.StatusRequest{Interface: name}); err != nil {
						return fmt.Errorf("top: %w", err)
					}
				}
				return e.Top(c.Context, e.Env, client, name)
			})
		},
	}
}
