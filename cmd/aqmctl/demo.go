package main

import (
	"github.com/urfave/cli/v2"

	"aqmctl/internal/testenv"
)

func (e *env) demoCommand() *cli.Command {
	return &cli.Command{
		Name:  "demo",
		Usage: "see it work, in half a minute, on a private link that touches none of this machine's",
		Action: func(c *cli.Context) error {
			if err := wantArgs(c, 0, 0); err != nil {
				return err
			}
			if err := needRoot(); err != nil {
				return err
			}
			bar := e.newProgressBar()
			defer bar.clear()
			show := func(p testenv.Progress) { bar.draw(p, "loading a private link for each of five queues") }
			return e.batchError(testenv.Demo(c.Context, show, bar.before(e.stdout)), "")
		},
	}
}
