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
		Usage:     "draw stored runs as one HTML page, each plot as SVG, PNG and PDF, and the tables as CSV",
		ArgsUsage: "DIR...",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "out", Usage: "write report.html, summary.csv, runs.csv and plots/ to `DIR`", DefaultText: "the first one given"},
			&cli.StringSliceFlag{Name: "label", Usage: "change a label of the plots, as `OLD=NEW`; OLD is a variant, a swept key, a measure's key or the label itself"},
			&cli.StringSliceFlag{Name: "panels", Usage: "the `MEASURES` in a sweep's figure (default: goodput_percent,bulk_delay_p99_ms,loss_percent)"},
		},
		Action: func(c *cli.Context) error {
			if err := console.WantArgs(c, 1, math.MaxInt); err != nil {
				return err
			}
			page, err := report.Draw(c.Context, c.Args().Slice(), c.String("out"), report.Options{Labels: c.StringSlice("label"), Panels: c.StringSlice("panels")})
			if err != nil {
				return err
			}
			_, err = fmt.Fprintln(e.Stdout, human.Printable(page))
			return err
		},
	}
}
