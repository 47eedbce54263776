package command

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/control/units"
	"aqmctl/internal/api"
	"aqmctl/internal/settings"
)

func replaceFlag() cli.Flag {
	return &cli.BoolFlag{Name: "replace", DisableDefaultText: true,
		Usage: "take the place of a qdisc that someone configured; detach puts it back"}
}

func (e *env) attachCommand() *cli.Command {
	var keys pairs
	return &cli.Command{
		Name:      "attach",
		Usage:     "shape an interface and control its queue",
		ArgsUsage: "INTERFACE --rate RATE",
		Description: "States all the settings: what is left out returns to its default.\n" +
			"Example: aqmctl attach eth0 --rate 18mbit --ingress-rate 190mbit --link docsis",
		Flags: slices.Concat(keys.flags(e.Args, true), []cli.Flag{
			&cli.StringFlag{Name: "for", Usage: "undo this after a `TIME` such as 60s: the safe way to try a rate over ssh"},
			replaceFlag(),
		}, changeFlags()),
		Action: func(c *cli.Context) error {
			req, err := attachRequest(c, keys)
			if err != nil {
				return err
			}
			return e.change(c, func(client api.Daemon) (api.Result, error) {
				return client.Attach(c.Context, req)
			}, e.printInForce)
		},
	}
}

func attachRequest(c *cli.Context, keys pairs) (req api.AttachRequest, err error) {
	if err := console.WantArgs(c, 1, math.MaxInt); err != nil {
		return req, err
	}
	given, err := keys.given(c)
	if err == nil {
		err = settings.Check(given)
	}
	if err != nil {
		return req, fmt.Errorf("attach %s: %w", c.Args().First(), err)
	}
	if !given.ManagesAny() {
		return req, console.Usagef("attach %s: no rate is given; add --rate for what leaves or --ingress-rate for what arrives, such as --rate 95mbit", c.Args().First())
	}
	req = api.AttachRequest{Interface: c.Args().First(), Given: given, Replace: c.Bool("replace"), DryRun: c.Bool("dry-run")}
	if c.IsSet("for") {
		if req.For, err = units.ParseDuration(c.String("for")); err != nil {
			return req, console.Usagef("--for: %v", err)
		}
		if req.For < time.Second {
			return req, console.Usagef("--for: %q is too short; give at least 1s", c.String("for"))
		}
	}
	return req, nil
}
