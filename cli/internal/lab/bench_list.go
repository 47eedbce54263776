package lab

import (
	"fmt"
	"strings"
	"text/tabwriter"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/internal/human"
	"aqmctl/testenv/scenario"
	"aqmctl/testenv/variant"
)

func (e *env) benchListCommand() *cli.Command {
	return &cli.Command{
		Name:      "list",
		Usage:     "list the built-in scenarios, or check one and print its file",
		ArgsUsage: "[SCENARIO]",
		Flags:     []cli.Flag{console.JSONFlag()},
		Action:    e.benchList,
	}
}

func (e *env) benchList(c *cli.Context) error {
	if err := console.WantArgs(c, 0, 1); err != nil {
		return err
	}
	scenarios, err := scenario.Outlines(c.Args().Slice()...)
	switch {
	case err != nil:
		return console.UsageError{Err: err}
	case c.Bool("json"):
		return e.PrintJSON(struct {
			Version    int                `json:"version"`
			Scenarios  []scenario.Outline `json:"scenarios"`
			Algorithms []string           `json:"algorithms"`
		}{1, scenarios, variant.Names()})
	case c.NArg() == 1:
		for line := range strings.Lines(strings.ReplaceAll(scenarios[0].Text, "\t", " ")) {
			fmt.Fprintln(e.Stdout, human.Printable(strings.TrimSuffix(line, "\n")))
		}
		return nil
	}
	table := tabwriter.NewWriter(e.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "SCENARIO\tTIME\tLOAD")
	for _, s := range scenarios {
		fmt.Fprintf(table, "%s\t%gs\t%s\n", s.Name, s.DurationSeconds, s.Description)
	}
	fmt.Fprintf(table, "\nAlgorithms: %s\n", strings.Join(variant.Names(), ", "))
	return table.Flush()
}
