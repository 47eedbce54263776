package command

import (
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"aqmctl/internal/settings"
)

// pairs gathers the settings of a command line as key=value.
type pairs []string

// pairFlag adds each of its values to a list, after a prefix.
type pairFlag struct {
	list   *pairs
	prefix string
}

func (f pairFlag) Set(value string) error {
	*f.list = append(*f.list, f.prefix+value)
	return nil
}

func (f pairFlag) String() string { return "" }

// flags returns a flag for each common key, which the help lists if shown is
// set. Any other key gets one if the command line has it: a flag for every
// spelling of every key would slow each command by milliseconds.
func (p *pairs) flags(line []string, shown bool) []cli.Flag {
	var flags []cli.Flag
	added := map[string]bool{}
	add := func(name, help, byDefault string) {
		if !added[name] {
			added[name] = true
			flags = append(flags, &cli.GenericFlag{Name: name, Usage: help, DefaultText: byDefault,
				Hidden: !shown || help == "", Value: pairFlag{p, name + "="}})
		}
	}
	for _, key := range settings.Keys() {
		if key.Name == "algo" {
			key.Help += ": " + strings.Join(key.Choices, ", ")
		}
		if key.Name != "rate" {
			add(key.Name, key.Help, key.Default)
			continue
		}
		add("rate", key.Help, "auto, or off if only --ingress-rate is given")
		add("ingress-rate", "the rate of what arrives, in the same forms", "auto, or off if only --rate is given")
	}
	for _, word := range line {
		if name, _, _ := strings.Cut(strings.TrimLeft(word, "-"), "="); strings.HasPrefix(word, "-") && isKey(name) {
			add(name, "", "")
		}
	}
	return append(flags, &cli.GenericFlag{Name: "set", Hidden: !shown, Value: pairFlag{list: p},
		Usage: "any `KEY=VALUE`, such as ingress.target=10ms or a key from aqmctl algos; may be repeated"})
}

// given returns the settings of the flags, and of the arguments after the first.
func (p *pairs) given(c *cli.Context) (settings.Given, error) {
	return settings.ParsePairs(slices.Concat(*p, c.Args().Tail()))
}

func isKey(key string) bool {
	_, name, _ := settings.CutDirection(settings.CanonicalKey(key))
	return settings.IsName(name)
}
