package command

import (
	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/internal/api"
)

func (e *env) forgetCommand() *cli.Command {
	return &cli.Command{
		Name:      "forget",
		Usage:     "drop the changes that were kept with --save, so that only the config file counts",
		ArgsUsage: "INTERFACE | --all",
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "all", Usage: "drop all that is saved, the hosts' names too", DisableDefaultText: true},
			console.JSONFlag(), netnsFlag(),
		},
		Action: func(c *cli.Context) error {
			req := api.ForgetRequest{Interface: c.Args().First(), All: c.Bool("all")}
			names := 1
			if req.All {
				names = 0
			}
			if err := console.WantArgs(c, names, names); err != nil {
				return err
			}
			return e.change(c, func(client api.Daemon) (api.Result, error) {
				return client.Forget(c.Context, req)
			}, func(result api.Result) {
				if req.All {
					e.Println("nothing is saved now")
				} else if !result.Changed {
					e.Println(req.Interface + ": nothing is saved for it")
				}
			})
		},
	}
}
