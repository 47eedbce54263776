package command

import (
	"fmt"
	"runtime"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/internal/api"
)

func (e *env) versionCommand() *cli.Command {
	return &cli.Command{
		Name:  "version",
		Usage: "print the version",
		Action: func(c *cli.Context) error {
			if err := console.WantArgs(c, 0, 0); err != nil {
				return err
			}
			_, err := fmt.Fprintf(e.Stdout, "aqmctl %s %s %s/%s\n", api.Release(), runtime.Version(), runtime.GOOS, runtime.GOARCH)
			return err
		},
	}
}
