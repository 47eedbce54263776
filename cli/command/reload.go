package command

import (
	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/internal/api"
)

func (e *env) reloadCommand() *cli.Command {
	return &cli.Command{
		Name:  "reload",
		Usage: "have the daemon read its config file again",
		Flags: []cli.Flag{console.JSONFlag(), netnsFlag()},
		Action: func(c *cli.Context) error {
			if err := console.WantArgs(c, 0, 0); err != nil {
				return err
			}
			return e.change(c, func(client api.Daemon) (api.Result, error) {
				return client.Reload(c.Context)
			}, func(result api.Result) {
				if result.Changed {
					e.Println("reloaded")
				} else if len(result.Failures) == 0 {
					e.Println("reloaded (no change)")
				}
			})
		},
	}
}
