package command

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/cli/internal/importer"
	"aqmctl/internal/machine"
)

func (e *env) importCommand() *cli.Command {
	return &cli.Command{
		Name:      "import",
		Usage:     "print a config file that does what a set-up of cake, sqm-scripts, cake-autorate or qosmate does",
		ArgsUsage: "FILE|INTERFACE|TC-LINE",
		Description: "It reads /etc/config/sqm, an sqm-scripts .iface.conf, cake-autorate's config.primary.sh, /etc/config/qosmate, a .network file with [CAKE], " +
			"a script, line or listing of tc, or a device that runs cake; - is standard input. " +
			"It runs none of it, changes nothing, and names each line and option that it leaves out.",
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "interface", Usage: "the device's `NAME`, for input that gives none, or only an ifb's"},
			netnsFlag(),
		},
		Action: func(c *cli.Context) error {
			if err := console.WantArgs(c, 1, c.NArg()); err != nil {
				return err
			}
			config, err := imported(c)
			if _, unreadable := errors.AsType[*fs.PathError](err); unreadable {
				return err
			} else if err != nil {
				return console.UsageError{Err: err}
			}
			// The notes are in the file too, so on a terminal they have been seen.
			if console.TerminalWidth(e.Stdout) < 0 {
				for _, link := range config {
					e.warn(link.Name+": ", link.Notes())
				}
			}
			_, err = fmt.Fprint(e.Stdout, config.TOML())
			return err
		},
	}
}

func imported(c *cli.Context) (config importer.Config, err error) {
	source, device := strings.Join(c.Args().Slice(), " "), c.String("interface")
	info, err := os.Stat(source)
	switch {
	case source == "-":
		return importer.File("/dev/stdin", device)
	case err == nil && !info.IsDir():
		return importer.File(source, device)
	case strings.Contains(source, "cake") && strings.ContainsAny(source, " \t\n"):
		return importer.Text("the command line", source, device)
	case strings.ContainsAny(source, "/ "):
		return importer.File(source, device)
	}
	netns, err := netnsOf(c)
	if err != nil {
		return nil, err
	}
	ns, err := machine.OpenNamespace(netns)
	if err != nil {
		return nil, err
	}
	defer ns.Close()
	err = machine.InNamespace(ns.Handle, func() (err error) { config, err = importer.Device(source); return err })
	return config, err
}
