package command

import (
	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/internal/api"
)

func (e *env) detachCommand() *cli.Command {
	return &cli.Command{
		Name:      "detach",
		Usage:     "stop shaping an interface, and put back what was there before",
		ArgsUsage: "INTERFACE | --all",
		Flags: append([]cli.Flag{
			&cli.BoolFlag{Name: "all", Usage: "detach every interface of the namespace", DisableDefaultText: true},
			&cli.BoolFlag{Name: "keep-pods", Usage: "with --all, leave what the CNI plugin attached", DisableDefaultText: true},
			saveFlag(),
		}, changeFlags()...),
		Action: func(c *cli.Context) error {
			req := api.DetachRequest{Interface: c.Args().First(), All: c.Bool("all"), KeepPods: c.Bool("keep-pods"), DryRun: c.Bool("dry-run")}
			req.Save = c.Bool("save")
			names := 1
			if req.All {
				names = 0
			} else if req.KeepPods {
				return console.Usagef("--keep-pods goes with --all")
			}
			if err := console.WantArgs(c, names, names); err != nil {
				return err
			}
			return e.change(c, func(client api.Daemon) (api.Result, error) {
				return client.Detach(c.Context, req)
			}, func(result api.Result) {
				switch {
				case result.Changed || len(result.Failures) > 0:
					e.printInForce(result)
				case req.KeepPods:
					e.Println("nothing but pods is attached")
				case req.All:
					e.Println("nothing is attached")
				default:
					e.Println(req.Interface + ": not attached, so there is nothing to do")
				}
			})
		},
	}
}
