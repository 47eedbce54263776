package command

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/internal/api"
	"aqmctl/internal/settings"
	"aqmctl/userspace/config"
)

// checkedConfig is a file as understood, and what is saved over it.
type checkedConfig struct {
	settings.Config
	// Saved has the keys by interface. SavedNames is by host, and "" takes a name away.
	Saved      map[string]settings.Given `json:"saved,omitempty"`
	SavedNames map[string]string         `json:"saved_names,omitempty"`
}

func (e *env) checkConfigCommand() *cli.Command {
	return &cli.Command{
		Name:        "check-config",
		Usage:       "check a config file and print what it means; needs neither root nor the devices",
		ArgsUsage:   "[FILE]",
		Description: "With no file, it checks what the daemon reads. For root, it also prints the changes that were kept with --save.",
		Flags:       []cli.Flag{console.JSONFlag()},
		Action: func(c *cli.Context) error {
			if err := console.WantArgs(c, 0, 1); err != nil {
				return err
			}
			if c.NArg() == 1 && c.Args().First() == "" {
				return console.Usagef("the file's name is empty; give one, or leave it out")
			}
			store, err := config.Open(c.Args().First())
			if err != nil {
				return err
			}
			file, whole, err := store.LoadApart()
			if err != nil {
				return err
			}
			if file.Metrics != "" && e.Metrics == nil {
				return api.NoMetrics(file.Metrics)
			}
			if file.Web != "" && e.DaemonWeb == nil {
				return api.NoPage(file.Web)
			}
			checked := compareConfigs(file, whole)
			if c.Bool("json") {
				return e.PrintJSON(checked)
			}
			e.printConfig(checked)
			e.Println(store.Path() + ": no errors")
			return nil
		},
	}
}

func compareConfigs(file, whole *settings.Config) checkedConfig {
	checked := checkedConfig{*file, map[string]settings.Given{}, map[string]string{}}
	for _, section := range whole.Interfaces {
		if len(section.Saved) > 0 {
			checked.Saved[section.Name] = section.Saved
		}
	}
	for name, host := range file.Names {
		if whole.Names[name] != host {
			checked.SavedNames[host] = ""
		}
	}
	for name, host := range whole.Names {
		if file.Names[name] != host {
			checked.SavedNames[host] = name
		}
	}
	return checked
}

func (e *env) printConfig(file checkedConfig) {
	for _, key := range [][2]string{{"metrics", file.Metrics}, {"web", file.Web}, {"history", string(file.History)}, {"history-dir", file.HistoryDir}} {
		if key[1] != "" {
			e.Println(key[0] + ": " + key[1])
		}
	}
	e.printKeys("names", file.Names)
	for _, section := range file.Interfaces {
		heading := fmt.Sprintf("%s (line %d)", section.Name, section.Line)
		if section.File != "" {
			heading = fmt.Sprintf("%s (line %d of %s)", section.Name, section.Line, section.File)
		} else if section.Network != "" {
			heading += ": " + cmp.Or(section.Unknown, "the device of the network "+section.Network)
		}
		if !section.Given.ManagesAny() {
			e.Println(heading)
			e.Println("  left alone: it has no rate")
			continue
		}
		if e.printKeys(heading, section.Given); section.Replace {
			e.Println("  replace = true")
		}
	}
	for _, name := range slices.Sorted(maps.Keys(file.Saved)) {
		e.printKeys(name+" (saved changes, which override the file; aqmctl forget "+console.ShellQuote(name)+" drops them)", file.Saved[name])
	}
	e.printKeys("names (saved changes, which override the file)", file.SavedNames)
	e.warn("", file.Warnings)
}

func (e *env) printKeys(heading string, keys map[string]string) {
	if len(keys) > 0 {
		e.Println(heading)
	}
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		e.Println("  " + key + " = " + cmp.Or(keys[key], "none"))
	}
}
