package command

import (
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"aqmctl/cli/internal/console"
)

// A candidate is a word that may stand at the cursor.
type candidate struct{ word, help string }

// anyFile among the candidates has the shell add the names of files.
var anyFile = candidate{word: ":files"}

// completeCommand serves the scripts in packaging/completions. Its arguments
// are the words after the program's name, up to the cursor; it prints a
// candidate on each line, with its help after a tab.
func (e *env) completeCommand() *cli.Command {
	return &cli.Command{
		Name:   "__complete",
		Hidden: true,
		Action: func(c *cli.Context) error {
			for _, found := range e.complete(c.Args().Slice()) {
				fmt.Fprintf(e.Stdout, "%s\t%s\n", found.word, found.help)
			}
			return nil
		},
	}
}

func (e *env) complete(words []string) []candidate {
	if len(words) == 0 {
		words = []string{""}
	}
	word := words[len(words)-1]
	line, ok := readTyped(Describe(e.Parts), words[:len(words)-1])
	if !ok {
		return nil
	}
	line.lab = e.Lab(e.Env)
	// A device may have a name that a shell would obey. Such are not offered.
	return slices.DeleteFunc(line.candidates(word), func(c candidate) bool {
		return c != anyFile && (!strings.HasPrefix(c.word, word) || !console.PlainWord.MatchString(c.word))
	})
}

// typed is what the words before the cursor say.
type typed struct {
	path    string // such as "bench run"
	command *cli.Command
	args    []string
	// values holds those of the flags and of KEY=VALUE pairs alike.
	values map[string]string
	// open is the flag whose value is at the cursor.
	open string
	lab  console.Lab
}

func readTyped(commands []*cli.Command, words []string) (typed, bool) {
	t := typed{command: &cli.Command{Subcommands: commands}, values: map[string]string{}}
	for _, word := range words {
		below := t.command.Subcommands
		switch {
		case t.open != "":
			t.note(t.open, word)
			t.open = ""
		case strings.HasPrefix(word, "-"):
			name, value, joined := strings.Cut(strings.TrimLeft(word, "-"), "=")
			if joined {
				t.note(name, value)
			} else if isKey(name) || takesValue(word, t.command.Flags, below) {
				t.open = name
			}
		case len(below) == 0:
			t.args = append(t.args, word)
			t.note("set", word)
		case word != "help":
			at := slices.IndexFunc(below, func(c *cli.Command) bool { return c.HasName(word) })
			if at < 0 {
				return t, false
			}
			t.path, t.command = strings.TrimSpace(t.path+" "+word), below[at]
		}
	}
	return t, true
}

func (t typed) note(name, value string) {
	if name == "set" {
		name, value, _ = strings.Cut(value, "=")
	}
	t.values[name] = value
}

func (t typed) candidates(word string) (found []candidate) {
	name, value, joined := strings.Cut(word, "=")
	switch {
	case t.open != "":
		return t.flagValues(t.open, word)
	case strings.HasPrefix(word, "-") && joined:
		return prefixed(name+"=", t.flagValues(strings.TrimLeft(name, "-"), value))
	case strings.HasPrefix(word, "-"):
		for _, f := range VisibleFlags(t.command) {
			found = append(found, candidate{"--" + f.Name, f.Help})
		}
		return append(found, candidate{"--help", "show help"})
	case len(t.command.Subcommands) > 0:
		for _, c := range t.command.VisibleCommands() {
			found = append(found, candidate{c.Name, c.Usage})
		}
		return found
	}
	return t.arguments(word)
}

// arguments goes by the names that the command's usage gives them.
func (t typed) arguments(word string) []candidate {
	names := strings.Fields(t.command.ArgsUsage)
	if len(names) == 0 {
		return nil
	}
	name := names[min(len(t.args), len(names)-1)]
	if len(t.args) >= len(names) && !strings.Contains(name, "...") {
		return nil
	}
	switch strings.Trim(name, "[].") {
	case "INTERFACE":
		return interfaces(t.values["netns"])
	case "KEY=VALUE":
		return t.pairs(word)
	case "NAME":
		return algorithms()
	case "SCENARIO":
		return append(t.scenarios(), anyFile)
	case "FILE", "FILE|INTERFACE|TC-LINE", "DIR", "FOLDER", "BEFORE", "AFTER":
		return []candidate{anyFile}
	}
	return nil
}

func prefixed(prefix string, candidates []candidate) []candidate {
	for i, c := range candidates {
		if c != anyFile {
			candidates[i].word = prefix + c.word
		}
	}
	return candidates
}
