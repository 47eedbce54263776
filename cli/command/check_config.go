package command

import (
	"fmt"
	"maps"
	"slices"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/internal/api"
	"aqmctl/internal/settings"
)

func (e *env) checkConfigCommand() *cli.Command {
	return &cli.Command{
		Name:      "check-config",
		Usage:     "check a config file and print it as understood; needs neither root nor the devices",
		ArgsUsage: "FILE",
		Flags:     []cli.Flag{console.JSONFlag()},
		Action: func(c *cli.Context) error {
			if err := console.WantArgs(c, 1, 1); err != nil {
				return err
			}
			file, err := settings.LoadConfig(c.Args().First())
			if err != nil {
				return err
			}
			if file.Metrics != "" && e.Metrics == nil {
				return api.NoMetrics(file.Metrics)
			}
			if c.Bool("json") {
				return e.PrintJSON(file)
			}
			if file.Metrics != "" {
				e.Println("metrics: " + file.Metrics)
			}
			for _, section := range file.Interfaces {
				e.Println(fmt.Sprintf("%s (line %d)", section.Name, section.Line))
				if !section.Given.ManagesAny() {
					e.Println("  left alone: it has no rate")
					continue
				}
				for _, key := range slices.Sorted(maps.Keys(section.Given)) {
					e.Println("  " + key + " = " + section.Given[key])
				}
				if section.Replace {
					e.Println("  replace = true")
				}
			}
			e.Println(c.Args().First() + ": no errors")
			return nil
		},
	}
}
