package main

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"aqmctl/internal/testenv/demo"
	"aqmctl/internal/testenv/runner"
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
			text, err := demo.Run(c.Context, func(p runner.Progress) { bar.draw(p, "loading a private link for each of five queues") })
			bar.clear()
			fmt.Fprint(e.stdout, text)
			return e.batchError(err, "")
		},
	}
}
