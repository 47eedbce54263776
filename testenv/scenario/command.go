package scenario

import (
	"errors"
	"os/exec"

	"aqmctl/internal/textfile"
)

// A program is where a scenario names one.
type program struct {
	name string
	at   *textfile.Node
}

func (s *Scenario) readCommand(t *table, g *Group) {
	t.refuse(t.fields["client"] == nil, "client", `missing: add a line such as client = ["iperf3", "-c", "{server}"]`)
	for _, key := range []string{"count", "dscp", "packet"} {
		t.refuse(t.fields[key] != nil, key, "that is up to the program: give it in its arguments")
	}
	g.Server, g.Client = s.readProgram(t, "server"), s.readProgram(t, "client")
}

// readProgram returns a program and its arguments, or nil if the key is absent.
func (s *Scenario) readProgram(t *table, key string) (words []string) {
	field := t.fields[key]
	if field == nil {
		return nil
	}
	t.refuse(field.Kind != textfile.Array || len(field.Children) == 0 || field.Children[0].Text == "", key,
		`give the program and each argument apart, as in ["iperf3", "-s"]: no shell reads it`)
	for _, word := range t.list(key) {
		t.refuse(!scalar(word), key, "holds words, not tables or lists")
		words = append(words, word.Text)
	}
	if t.err == nil {
		s.programs = append(s.programs, program{words[0], field})
	}
	return words
}

// Programs names those that the scenario starts.
func (s *Scenario) Programs() (names []string) {
	for _, p := range s.programs {
		names = append(names, p.name)
	}
	return names
}

// CheckCommands refuses a scenario that starts a program, unless that is allowed
// and the program is there.
func (s *Scenario) CheckCommands(allowed bool) error {
	for _, p := range s.programs {
		if !allowed {
			return p.at.Errorf("this would run %.40q as root: read the scenario, and if you trust it add --allow-commands", p.name)
		}
		if _, err := exec.LookPath(p.name); err != nil {
			return p.at.Errorf("cannot run %.40q: %w", p.name, errors.Unwrap(err))
		}
	}
	return nil
}
