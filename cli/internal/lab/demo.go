package lab

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/cli/internal/web"
	"aqmctl/internal/machine"
	"aqmctl/testenv/demo"
	"aqmctl/testenv/runner"
)

func (e *env) demoCommand() *cli.Command {
	return &cli.Command{
		Name:  "demo",
		Usage: "see it work, in half a minute, on a private link that touches none of this machine's",
		Flags: []cli.Flag{
			&cli.BoolFlag{Name: "web", Usage: "show the web page, on a private home with busy hosts, until Ctrl-C", DisableDefaultText: true},
			console.ListenFlag(),
		},
		Action: func(c *cli.Context) error {
			if err := console.WantArgs(c, 0, 0); err != nil {
				return err
			}
			address, err := console.ListenAddress(c)
			if c.IsSet("listen") && !c.Bool("web") {
				err = console.Usagef("--listen is for the web page: add --web")
			}
			if err := cmp.Or(err, machine.NeedRoot()); err != nil {
				return err
			}
			if c.Bool("web") {
				return e.showHome(c.Context, address)
			}
			bar := e.newProgressBar()
			text, err := demo.Run(c.Context, func(p runner.Progress) { bar.draw(p, "loading a private link for each of five queues") })
			bar.clear()
			fmt.Fprint(e.Stdout, text)
			return e.batchError(err, "")
		},
	}
}

func (e *env) showHome(ctx context.Context, address string) error {
	home, err := demo.StartHome(ctx)
	if err != nil {
		return err
	}
	defer home.Close()
	showing, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	go func() {
		select {
		case err := <-home.Failed():
			stop(fmt.Errorf("the demo's home has stopped: %w", err))
		case <-showing.Done():
		}
	}()
	if err := e.ServePage(showing, web.ForDemo(home.Client, slog.New(slog.DiscardHandler)), address); err != nil || ctx.Err() != nil {
		return err
	}
	return context.Cause(showing)
}
