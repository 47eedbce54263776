package command

import (
	"math"
	"slices"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/internal/api"
)

func (e *env) setCommand() *cli.Command {
	var keys pairs
	return &cli.Command{
		Name:      "set",
		Usage:     "change some settings of an interface that is being shaped",
		ArgsUsage: "INTERFACE KEY=VALUE...",
		Description: "The keys are the options of attach, and those that aqmctl algos NAME lists. KEY=default puts one back to its default.\n" +
			"If any key is refused, nothing changes.\n" +
			"With --save and no key, it saves all the settings as they are.\n" +
			"Example: aqmctl set eth0 rate=80mbit target=10ms ingress.rate=off",
		Flags: slices.Concat(keys.flags(e.Args, false), []cli.Flag{forFlag(), saveFlag(), replaceFlag()}, changeFlags()),
		Action: func(c *cli.Context) error {
			if err := console.WantArgs(c, 1, math.MaxInt); err != nil {
				return err
			}
			patch, err := keys.given(c)
			if err != nil {
				return err
			}
			if len(patch) == 0 && !c.Bool("save") {
				return console.Usagef("set needs an interface and at least one KEY=VALUE, as in: aqmctl set eth0 rate=80mbit")
			}
			req := api.SetRequest{Interface: c.Args().First(), Patch: patch, Replace: c.Bool("replace"), DryRun: c.Bool("dry-run"), Save: c.Bool("save")}
			if req.For, err = trialTime(c); err != nil {
				return err
			}
			return e.change(c, func(client api.Daemon) (api.Result, error) {
				return client.Set(c.Context, req)
			}, e.printInForce)
		},
	}
}
