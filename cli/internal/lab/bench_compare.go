package lab

import (
	"errors"
	"strings"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/testenv/compare"
	"aqmctl/testenv/result"
)

func (e *env) benchCompareCommand() *cli.Command {
	return &cli.Command{
		Name:  "compare",
		Usage: "find what differs between two folders of stored runs, or two variants",
		Description: "With --algo A,B it compares A's runs in BEFORE with B's in AFTER, or both in one folder.\n" +
			"Exits with 1 if a measure got worse by more than noise, and with 2 if the runs cannot be compared.",
		ArgsUsage: "BEFORE [AFTER]",
		Flags: []cli.Flag{
			&cli.StringSliceFlag{Name: "algo", Usage: "the two `VARIANTS` to compare, such as red,wdse"},
			console.JSONFlag(),
		},
		Action: func(c *cli.Context) error {
			if err := console.WantArgs(c, 1, 2); err != nil {
				return err
			}
			comparison, err := compareFolders(c.Args().Slice(), c.StringSlice("algo"))
			if err != nil {
				// A script must be able to tell a wrong folder from a regression.
				return console.UsageError{Err: err}
			}
			if c.Bool("json") {
				err = e.PrintJSON(comparison)
			} else {
				err = comparison.WriteText(e.Stdout)
			}
			if err == nil && comparison.Regressions > 0 {
				return console.ErrReported
			}
			return err
		},
	}
}

func compareFolders(folders, algos []string) (*compare.Comparison, error) {
	variants := strings.FieldsFunc(strings.Join(algos, ","), func(r rune) bool { return r == ',' || r == ' ' })
	switch {
	case len(variants) != 0 && len(variants) != 2:
		return nil, errors.New("--algo takes two variants, such as --algo red,wdse")
	case len(folders) == 1 && (len(variants) == 0 || strings.EqualFold(variants[0], variants[1])):
		return nil, errors.New("give a second folder, or two different variants with --algo A,B")
	}
	before, err := result.Load(folders[0])
	if err != nil {
		return nil, err
	}
	after := before
	if len(folders) == 2 {
		if after, err = result.Load(folders[1]); err != nil {
			return nil, err
		}
	}
	if len(variants) == 0 {
		return compare.Runs(before, after)
	}
	return compare.Variants(before, after, variants[0], variants[1])
}
