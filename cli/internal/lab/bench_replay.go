package lab

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/testenv/replay"
)

func (e *env) benchReplayCommand() *cli.Command {
	return &cli.Command{
		Name:  "replay",
		Usage: "step a controller through recorded queue samples; needs no root",
		Description: "FILE is a stored run, or a CSV file with the columns time_s and queue_packets, queue_bytes or\n" +
			"queue_delay_ms. Prints a CSV row for each tick: the queue, the probability and the controller's state.",
		ArgsUsage: "FILE",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "algo", Usage: "the `ALGORITHM` and its settings, such as wdse:window=16", DefaultText: "the stored run's"},
			&cli.StringFlag{Name: "rate", Usage: "the link's `RATE`", DefaultText: "the stored run's"},
			&cli.StringFlag{Name: "frame", Usage: "the `SIZE` of a full packet", DefaultText: "as the samples show, or 1514"},
			&cli.StringFlag{Name: "decimal", Usage: "the file's decimal `MARK`: point or comma", DefaultText: "as its numbers show"},
			console.JSONFlag(),
		},
		Action: func(c *cli.Context) error {
			if err := console.WantArgs(c, 1, 1); err != nil {
				return err
			}
			recording, err := replay.Open(replay.Request{
				Path: c.Args().First(), Algo: c.String("algo"),
				Rate: c.String("rate"), Frame: c.String("frame"), Decimal: c.String("decimal"),
			})
			if err != nil {
				return console.UsageError{Err: err}
			}
			for _, note := range recording.Notes {
				fmt.Fprintln(e.Stderr, "note:", note)
			}
			if !c.Bool("json") {
				return recording.WriteCSV(c.Context, e.Stdout)
			}
			summary, err := recording.Summarise(c.Context)
			if err != nil {
				return err
			}
			return e.PrintJSON(summary)
		},
	}
}
