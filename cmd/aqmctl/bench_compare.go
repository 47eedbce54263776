package main

import (
	"github.com/urfave/cli/v2"

	"aqmctl/internal/testenv"
)

func (e *env) benchCompareCommand() *cli.Command {
	return &cli.Command{
		Name:        "compare",
		Usage:       "find what changed between two folders of stored runs",
		Description: "Exits with 1 if a measure got worse by more than noise, and with 2 if the folders cannot be compared.",
		ArgsUsage:   "BEFORE AFTER",
		Flags:       []cli.Flag{jsonFlag()},
		Action: func(c *cli.Context) error {
			if err := wantArgs(c, 2, 2); err != nil {
				return err
			}
			regressed, err := testenv.Compare(e.stdout, c.Args().Get(0), c.Args().Get(1), c.Bool("json"))
			switch {
			case err != nil:
				// A script must be able to tell a wrong folder from a regression.
				return usageError{err}
			case regressed:
				return errReported
			}
			return nil
		},
	}
}
