package lab

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/internal/machine"
	"aqmctl/testenv/demo"
	"aqmctl/testenv/runner"
)

func (e *env) demoCommand() *cli.Command {
	return &cli.Command{
		Name:  "demo",
		Usage: "see it work, in half a minute, on a private link that touches none of this machine's",
		Action: func(c *cli.Context) error {
			if err := console.WantArgs(c, 0, 0); err != nil {
				return err
			}
			if err := machine.NeedRoot(); err != nil {
				return err
			}
			bar := e.newProgressBar()
			text, err := demo.Run(c.Context, func(p runner.Progress) { bar.draw(p, "loading a private link for each of five queues") })
			bar.clear()
			fmt.Fprint(e.Stdout, text)
			return e.batchError(err, "")
		},
	}
}
