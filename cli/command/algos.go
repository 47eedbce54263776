package command

import (
	"fmt"
	"text/tabwriter"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/control"
	"aqmctl/internal/api"
)

func (e *env) algosCommand() *cli.Command {
	return &cli.Command{
		Name:      "algos",
		Usage:     "list the algorithms, or one's parameters, units and defaults",
		ArgsUsage: "[NAME]",
		Flags:     []cli.Flag{console.JSONFlag()},
		Action: func(c *cli.Context) error {
			if err := console.WantArgs(c, 0, 1); err != nil {
				return err
			}
			algorithms := control.Algorithms()
			if c.NArg() == 1 {
				a, err := control.Lookup(c.Args().First())
				if err != nil {
					return console.UsageError{Err: err}
				}
				algorithms = []*control.Algorithm{a}
			}
			switch {
			case c.Bool("json"):
				return e.PrintJSON(struct {
					Version    int                  `json:"version"`
					Algorithms []*control.Algorithm `json:"algorithms"`
				}{api.Version, algorithms})
			case c.NArg() == 1:
				return e.printParams(algorithms[0])
			}
			return e.printAlgorithms(algorithms)
		},
	}
}

func (e *env) printAlgorithms(algorithms []*control.Algorithm) error {
	w := tabwriter.NewWriter(e.Stdout, 0, 0, 2, ' ', 0)
	for _, a := range algorithms {
		fmt.Fprintf(w, "%s\t%s\n", a.Name, a.Summary)
	}
	fmt.Fprintf(w, "\nThe default algorithm is %s. It is another thing than rate=auto, which follows the line under any algorithm.\n"+
		"For an algorithm's parameters, run: aqmctl algos NAME\n", algorithms[0].Name)
	return w.Flush()
}

func (e *env) printParams(a *control.Algorithm) error {
	w := tabwriter.NewWriter(e.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintf(w, "%s: %s\n\n", a.Name, a.Summary)
	for _, p := range a.Params {
		help := p.Help
		if p.Symbol != "" {
			help += " (the paper's " + p.Symbol + ")"
		}
		fmt.Fprintf(w, "%s\t%s\n\ttakes %s; default %s\n", p.Name, help, p.Range, p.Default)
	}
	fmt.Fprintf(w, "\nTo give one: aqmctl attach INTERFACE --rate RATE --algo %s --set KEY=VALUE\n", a.Name)
	return w.Flush()
}
