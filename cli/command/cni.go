package command

import (
	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
)

func (e *env) installCNICommand() *cli.Command {
	if e.CNI == nil {
		return leftOut("install-cni")
	}
	return &cli.Command{
		Name:      "install-cni",
		Usage:     "copy this program to a folder of CNI plugins",
		ArgsUsage: "FOLDER",
		Description: "Then \"type\": \"aqmctl\" takes the place of \"type\": \"bandwidth\" in a network's config.\n" +
			"Example: aqmctl install-cni /opt/cni/bin",
		Action: func(c *cli.Context) error {
			if err := console.WantArgs(c, 1, 1); err != nil {
				return err
			}
			if c.Args().First() == "" {
				return console.Usagef("the folder's name is empty")
			}
			path, err := e.CNI.Install(c.Args().First())
			if err == nil {
				e.Println("installed " + path)
			}
			return err
		},
	}
}
