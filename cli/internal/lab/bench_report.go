package lab

import (
	"fmt"
	"math"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/internal/human"
	"aqmctl/testenv/report"
)

func (e *env) benchReportCommand() *cli.Command {
	return &cli.Command{
		Name:      "report",
		Usage:     "draw stored runs as one HTML page, each plot as SVG, PNG and PDF, and the table as CSV",
		ArgsUsage: "DIR...",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "out", Usage: "write report.html, summary.csv and plots/ to `DIR`", DefaultText: "the first one given"},
		},
		Action: func(c *cli.Context) error {
			if err := console.WantArgs(c, 1, math.MaxInt); err != nil {
				return err
			}
			page, err := report.Draw(c.Context, c.Args().Slice(), c.String("out"))
			if err != nil {
				return err
			}
			_, err = fmt.Fprintln(e.Stdout, human.Printable(page))
			return err
		},
	}
}
