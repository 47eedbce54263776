package command

import (
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
	"aqmctl/internal/human"
	"aqmctl/internal/settings"
)

// flagsFirst rewrites a command line as the program, the command and its
// subcommands, the flags, and then the arguments. The parser stops at the first
// argument, and would take any flag after it for another.
func flagsFirst(app *cli.App, line []string) ([]string, error) {
	var (
		path        = []string{line[0]}
		name        = app.Name
		below       = app.Commands
		flags, args []string
		known       []cli.Flag
	)
	for i := 1; i < len(line); i++ {
		word := line[i]
		switch {
		case word == "--":
			args = append(args, line[i+1:]...)
			i = len(line)
		case len(word) > 1 && word[0] == '-':
			flags = append(flags, word)
			if !takesValue(word, known, below) {
				continue
			}
			if i++; i == len(line) {
				return nil, console.Usagef("%s needs a value; see %s --help", word, name)
			}
			flags = append(flags, line[i])
		case len(below) == 0:
			args = append(args, word)
		case word == "help":
			flags = append(flags, "--help")
		default:
			at := slices.IndexFunc(below, func(c *cli.Command) bool { return c.HasName(word) })
			if at < 0 {
				return nil, unknownCommand(name, word, below)
			}
			path, name = append(path, word), name+" "+word
			known, below = below[at].Flags, below[at].Subcommands
		}
	}
	if len(path) == 1 && slices.Equal(flags, []string{"--version"}) {
		return append(path, "version"), nil
	}
	if slices.Contains(flags, "--help") || slices.Contains(flags, "-h") {
		return append(path, "--help"), nil
	}
	if len(args) > 0 {
		flags = append(flags, "--")
	}
	return slices.Concat(path, flags, args), nil
}

// takesValue reports whether the word after a flag belongs to it. A flag may
// come before its command, so those of the commands below count too.
func takesValue(word string, known []cli.Flag, below []*cli.Command) bool {
	name := strings.TrimLeft(word, "-")
	for _, f := range known {
		if doc, ok := f.(cli.DocGenerationFlag); ok && slices.Contains(f.Names(), name) {
			return doc.TakesValue()
		}
	}
	return slices.ContainsFunc(below, func(c *cli.Command) bool {
		return takesValue(word, c.Flags, c.Subcommands)
	})
}

func unknownCommand(parent, word string, commands []*cli.Command) error {
	var names []string
	for _, c := range commands {
		if !c.Hidden {
			names = append(names, c.Name)
		}
	}
	hint := ""
	if meant, near := human.Nearest(word, names); near {
		hint = " (did you mean " + meant + "?)"
	}
	return console.Usagef("%s has no command %q%s; it has %s", parent, word, hint, strings.Join(names, ", "))
}

func onUsageError(c *cli.Context, err error, _ bool) error {
	name, unknown := strings.CutPrefix(err.Error(), "flag provided but not defined: -")
	if !unknown {
		return console.Usagef("%v; see %s --help", err, c.Command.HelpName)
	}
	if hint := flagHint(c.Command, name); hint != "" {
		return console.Usagef("unknown flag --%s; %s See %s --help", name, hint, c.Command.HelpName)
	}
	return console.Usagef("unknown flag --%s; see %s --help", name, c.Command.HelpName)
}

// flagHint is a sentence on what was probably meant by a flag that a command lacks.
func flagHint(c *cli.Command, name string) string {
	if hint, ok := settings.FlagHint(name); ok && (c.Name == "attach" || c.Name == "set") {
		return hint + "."
	}
	names := []string{"help"}
	for _, f := range c.Flags {
		names = append(names, f.Names()[0])
	}
	if meant, near := human.Nearest(name, names); near {
		return "did you mean --" + meant + "?"
	}
	return ""
}
