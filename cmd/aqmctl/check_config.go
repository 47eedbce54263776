package main

import (
	"fmt"
	"maps"
	"slices"

	"github.com/urfave/cli/v2"

	"aqmctl/internal/userspace/config"
)

func (e *env) checkConfigCommand() *cli.Command {
	return &cli.Command{
		Name:      "check-config",
		Usage:     "check a config file and print it as understood; needs neither root nor the devices",
		ArgsUsage: "FILE",
		Flags:     []cli.Flag{jsonFlag()},
		Action: func(c *cli.Context) error {
			if err := wantArgs(c, 1, 1); err != nil {
				return err
			}
			file, err := config.Load(c.Args().First())
			if err != nil {
				return err
			}
			if c.Bool("json") {
				return e.printJSON(file)
			}
			if file.Metrics != "" {
				e.println("metrics: " + file.Metrics)
			}
			for _, section := range file.Interfaces {
				e.println(fmt.Sprintf("%s (line %d)", section.Name, section.Line))
				if !section.Given.ManagesAny() {
					e.println("  left alone: it has no rate")
					continue
				}
				for _, key := range slices.Sorted(maps.Keys(section.Given)) {
					e.println("  " + key + " = " + section.Given[key])
				}
				if section.Replace {
					e.println("  replace = true")
				}
			}
			e.println(c.Args().First() + ": no errors")
			return nil
		},
	}
}
