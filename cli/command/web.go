package command

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/internal/api"
	"aqmctl/internal/machine"
	"aqmctl/userspace/client"
)

func (e *env) webCommand() *cli.Command {
	if e.Web == nil {
		absent := leftOut("web")
		refuse := absent.Action
		absent.Action = func(c *cli.Context) error {
			return fmt.Errorf("on OpenWrt, install luci-app-aqmctl to have the page in LuCI: %w", refuse(c))
		}
		return absent
	}
	return &cli.Command{
		Name:  "web",
		Usage: "serve the web page until Ctrl-C, and print its link",
		Description: "Whoever has the link can see and change the shaping, so keep it as you would a password.\n" +
			"If the config file has the daemon serve the page, this only prints the link.",
		Flags: []cli.Flag{
			console.ListenFlag(),
			&cli.BoolFlag{Name: "new-secret", Usage: "end all earlier links, and serve nothing", DisableDefaultText: true},
			netnsFlag(),
		},
		Action: func(c *cli.Context) error {
			address, err := console.ListenAddress(c)
			netns, errNetns := netnsOf(c)
			if err := cmp.Or(console.WantArgs(c, 0, 0), err, errNetns, machine.NeedRoot()); err != nil {
				return err
			}
			daemon, err := client.Open(netns)
			if err != nil {
				return err
			}
			defer daemon.Close()
			page := e.Web(daemon.Relay(), slog.New(slog.DiscardHandler))
			if c.Bool("new-secret") {
				return e.newSecret(c.Context, daemon, page)
			}
			if !c.IsSet("listen") {
				served, err := daemon.Page(c.Context, api.PageRequest{})
				if err != nil {
					return fmt.Errorf("web: %w", err)
				}
				if served.Link != "" {
					e.Println(served.Link)
					return nil
				}
			}
			return e.ServePage(c.Context, page, address)
		},
	}
}

func (e *env) newSecret(ctx context.Context, daemon *client.Client, page api.Page) error {
	served, err := daemon.Page(ctx, api.PageRequest{NewSecret: true})
	if err == nil && served.Link == "" {
		err = page.NewSecret()
	}
	if err != nil {
		return fmt.Errorf("web: %w", err)
	}
	fmt.Fprintln(e.Stderr, "Earlier links no longer work.")
	e.Println(cmp.Or(served.Link, "aqmctl web prints the new one."))
	return nil
}
