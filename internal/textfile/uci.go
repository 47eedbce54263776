package textfile

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// UCI is a config file of OpenWrt.
type UCI struct {
	// Sections are in the file's order. One that is opened twice is there twice.
	Sections []*UCISection

	text string
}

// A UCISection is a config line, and the options under it.
type UCISection struct {
	// Name is empty for an anonymous section.
	Type, Name string
	Line       int
	// Options has an entry for each option or list line.
	Options []UCIOption

	path  string
	index int // among the sections of its type
	span
}

// A UCIOption is one option or list line.
type UCIOption struct {
	Name, Value string
	List        bool
	Line        int

	span
}

// span is where a statement lies in the text.
type span struct{ start, end int }

// ParseUCI reads a text that has been through Clean. It forgives the letter case of
// keywords, and leaves names unchecked: see CheckNames. path is only for errors, which
// are of type *Error.
func ParseUCI(path string, text []byte) (*UCI, error) {
	u := &UCI{text: string(text)}
	counts := map[string]int{}
	var section *UCISection
	for words := (uciWords{text: u.text, line: 1}); words.at < len(u.text); {
		s, err := words.statement()
		if err != nil {
			return nil, &Error{path, s.line, err}
		} else if len(s.words) == 0 {
			continue
		}
		keyword, n := strings.ToLower(s.words[0]), len(s.words)
		s.words = append(s.words, "", "")
		switch {
		case keyword == "package" && n == 2:
		case keyword == "config" && (n == 2 || n == 3):
			section = &UCISection{Type: s.words[1], Name: s.words[2], Line: s.line, path: path, index: counts[s.words[1]], span: s.span}
			counts[section.Type]++
			u.Sections = append(u.Sections, section)
		case keyword == "config":
			err = errors.New("a section starts with config, its type and its name, such as config interface 'wan'")
		case keyword != "option" && keyword != "list":
			err = fmt.Errorf("%.40q is neither config nor option", s.words[0])
		case n < 2 || n > 3:
			err = errors.New("an option is a name and one value: put a value with spaces in quotes")
		case section == nil:
			err = fmt.Errorf("option %.40q is in no section: put it under a config line", s.words[1])
		default:
			section.Options = append(section.Options, UCIOption{s.words[1], s.words[2], keyword == "list", s.line, s.span})
		}
		if err != nil {
			return nil, &Error{path, s.line, err}
		}
	}
	return u, nil
}

// CheckNames refuses a name for which uci would refuse the whole file.
func (u *UCI) CheckNames() error {
	const rule = "UCI takes only letters, digits and _ in a name: write %.40s"
	for _, s := range u.Sections {
		if name := UCIName(s.Name); name != s.Name {
			return s.Errorf(rule, name)
		}
		for _, o := range s.Options {
			if name := UCIName(o.Name); name != o.Name {
				return s.OptionNode(o, o.Name).Errorf(rule, name)
			}
		}
	}
	return nil
}

// UCIName puts an underscore for each character that a name cannot have.
func UCIName(name string) string {
	return strings.Map(func(r rune) rune {
		if r >= 'a' && r <= 'z' || r >= 'A' && r <= 'Z' || r >= '0' && r <= '9' {
			return r
		}
		return '_'
	}, name)
}

// Values returns what an option holds in the end, as uci reads it: an option line
// replaces what came before, a list line adds to it, and an empty value is none.
func (s *UCISection) Values(name string) (values []string) {
	for _, o := range s.Options {
		switch {
		case o.Name != name || o.Value == "":
		case o.List:
			values = append(values, o.Value)
		default:
			values = []string{o.Value}
		}
	}
	return slices.Clip(values)
}

// Value returns an option's Values, with spaces between them.
func (s *UCISection) Value(name string) string { return strings.Join(s.Values(name), " ") }

// IsOn reports whether an option has one of the words that OpenWrt's scripts take for true.
func (s *UCISection) IsOn(name string) bool {
	return slices.Contains([]string{"1", "on", "true", "yes", "enabled"}, strings.ToLower(s.Value(name)))
}

// Label names the section as the uci command does: wan, or @rule[2].
func (s *UCISection) Label() string {
	if s.Name != "" {
		return s.Name
	}
	return fmt.Sprintf("@%s[%d]", s.Type, s.index)
}

// Errorf returns an *Error that names the section.
func (s *UCISection) Errorf(format string, args ...any) error {
	return s.Node("").Errorf(format, args...)
}

// Node returns an empty table that stands for the section, for a reader of TOML's trees.
func (s *UCISection) Node(name string) *Node {
	return &Node{Name: name, Line: s.Line, Kind: Table, path: s.path, place: fmt.Sprintf("section %.40q: ", s.Label())}
}

// OptionNode returns a string that stands for an option, under another name.
func (s *UCISection) OptionNode(o UCIOption, name string) *Node {
	return &Node{Name: name, Line: o.Line, Kind: String, Text: strings.TrimSpace(o.Value), path: s.path,
		place: fmt.Sprintf("section %.40q, option %.40q: ", s.Label(), o.Name)}
}
