package command

import (
	"fmt"
	"slices"
	"strings"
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

func forFlag() cli.Flag {
	return &cli.StringFlag{Name: "for", Usage: "undo this after a `TIME` such as 60s: the safe way to try a rate over ssh"}
}

func saveFlag() cli.Flag {
	return &cli.BoolFlag{Name: "save", DisableDefaultText: true, Usage: "keep this change after a reconnect and a reboot"}
}

func (e *env) attachCommand() *cli.Command {
	var keys pairs
	return &cli.Command{
		Name:      "attach",
		Usage:     "start shaping an interface, to keep its delay low under load",
		ArgsUsage: "[INTERFACE] [--rate RATE]",
		Description: "With no interface, it takes the one that has the default route.\n" +
			"With no rate, it finds the line's rate in both directions and follows it. With one rate, only that direction is shaped.\n" +
			"Egress is what leaves the interface (on a WAN port, the upload), and ingress is what arrives.\n" +
			"A setting that you leave out returns to its default; to change just one, use aqmctl set.\n" +
			"Example: aqmctl attach eth0 --rate 18mbit --ingress-rate 190mbit --link docsis",
		Flags: slices.Concat(keys.flags(e.Args, true), []cli.Flag{forFlag(), saveFlag(), replaceFlag()}, changeFlags()),
		Action: func(c *cli.Context) error {
			req, err := attachRequest(c, keys)
			if err != nil {
				return err
			}
			named := req.Interface != ""
			return e.change(c, func(client api.Daemon) (api.Result, error) {
				if named {
					return client.Attach(c.Context, req)
				}
				if req.Interface, err = defaultDevice(c); err != nil {
					return api.Result{}, err
				}
				result, err := client.Attach(c.Context, req)
				if err != nil {
					return result, fmt.Errorf("%s has the default route: %w", req.Interface, err)
				}
				result.Notes = slices.Insert(result.Notes, 0, req.Interface+": chosen because it has the default route")
				return result, nil
			}, e.printInForce)
		},
	}
}

func attachRequest(c *cli.Context, keys pairs) (req api.AttachRequest, err error) {
	req = api.AttachRequest{Interface: c.Args().First(), Replace: c.Bool("replace"), DryRun: c.Bool("dry-run"), Save: c.Bool("save")}
	if key, _, ok := strings.Cut(req.Interface, "="); ok && isKey(key) {
		keys, req.Interface = append(keys, req.Interface), ""
	}
	about := strings.TrimSpace("attach " + req.Interface)
	given, err := keys.given(c)
	if err == nil && !given.StatesRate() {
		given["rate"], given["ingress.rate"] = "auto", "auto"
	}
	if err == nil {
		err = settings.Check(given)
	}
	if err != nil {
		return req, fmt.Errorf("%s: %w", about, err)
	}
	if req.Given = given; !given.ManagesAny() {
		return req, console.Usagef("%s: no direction has a rate; give --rate for what leaves or --ingress-rate for what arrives, such as --rate 95mbit or auto", about)
	}
	req.For, err = trialTime(c)
	return req, err
}

// trialTime reads --for, and returns 0 without it.
func trialTime(c *cli.Context) (time.Duration, error) {
	if !c.IsSet("for") {
		return 0, nil
	}
	span, err := units.ParseDuration(c.String("for"))
	switch {
	case err != nil:
		return 0, console.Usagef("--for: %v", err)
	case span < time.Second:
		return 0, console.Usagef("--for: %q is too short; give at least 1s", c.String("for"))
	}
	return span, nil
}
