package settings

import (
	"bytes"
	"cmp"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"aqmctl/internal/human"
	"aqmctl/internal/textfile"
)

// A UCI file is put into the form of TOML's tables and read by the same code, so the two
// take the same keys and refuse the same mistakes.

// The types of section.
const (
	uciDaemon    = "daemon"
	uciDefaults  = "defaults"
	uciInterface = "interface"
	uciRule      = "rule"
	uciHost      = "host"
)

var uciTypes = []string{uciDaemon, uciDefaults, uciInterface, uciRule, uciHost}

var uciStart = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`(?i)^(config|package|option|list)[ \t]+[^= \t]`)
})

// IsUCI tells the two formats apart by the first line that says something, or else by the folder.
func IsUCI(path string, text []byte) bool {
	for line := range bytes.Lines(text) {
		if line = bytes.TrimSpace(line); len(line) > 0 && line[0] != '#' {
			return uciStart().Match(line)
		}
	}
	return filepath.Dir(path) == filepath.Dir(UCIConfig)
}

// ParseUCIConfig checks a config in UCI. An error matches ErrInvalid, and names the line,
// the section and the option.
func ParseUCIConfig(path string, text []byte) (*Config, error) {
	u, err := readUCI(path, text)
	if err != nil {
		return nil, err
	}
	return u.config, nil
}

// uciConfig is a config, and where its parts are in the text.
type uciConfig struct {
	config   *Config
	text     *textfile.UCI
	byType   map[string][]*uciSection
	defaults section
	// rules has each interface's rule sections, and under nil those for all.
	rules map[*uciSection][]*uciSection
}

// uciSection is a section as uci sees it, which may be opened more than once.
type uciSection struct {
	*textfile.UCISection
	parts []*textfile.UCISection
	// options are by name, in lower case; order has the names as they first came.
	options map[string]*textfile.Node
	order   []string
	enabled bool
}

func readUCI(path string, text []byte) (*uciConfig, error) {
	u := &uciConfig{config: &Config{Version: ConfigVersion, Interfaces: []Interface{}},
		byType: map[string][]*uciSection{}, rules: map[*uciSection][]*uciSection{}}
	var err error
	if u.text, err = textfile.ParseUCI(path, text); err != nil {
		return nil, &Error{Err: err}
	}
	for _, step := range []func() error{u.text.CheckNames, u.gather, u.readDaemon, u.readHosts, u.assignRules, u.readDefaults, u.readInterfaces} {
		if err := step(); err != nil {
			return nil, &Error{Err: err}
		}
	}
	return u, nil
}

// gather sorts the sections by type, and works out their options.
func (u *uciConfig) gather() error {
	named := map[string]*uciSection{}
	for _, part := range u.text.Sections {
		kind := strings.ToLower(part.Type)
		if !slices.Contains(uciTypes, kind) {
			if meant, near := human.Nearest(kind, uciTypes); near {
				return part.Errorf("unknown type %.40q: did you mean %s?", part.Type, meant)
			}
			return part.Errorf("unknown type %.40q: use %s", part.Type, strings.Join(uciTypes, ", "))
		}
		s := named[part.Name]
		if s == nil || part.Name == "" {
			s = &uciSection{UCISection: part, options: map[string]*textfile.Node{}}
			named[part.Name], u.byType[kind] = s, append(u.byType[kind], s)
		} else if s.Type != part.Type {
			return part.Errorf("that is also the name of the %s on line %d: rename one", s.Type, s.Line)
		}
		if err := s.add(part); err != nil {
			return err
		}
	}
	return nil
}

func (s *uciSection) add(part *textfile.UCISection) error {
	s.parts = append(s.parts, part)
	for _, o := range part.Options {
		name := strings.ToLower(o.Name)
		n, old := part.OptionNode(o, uciKey(name)), s.options[name]
		switch {
		case n.Text == "":
		case old == nil:
			s.options[name], s.order = n, append(s.order, name)
		case !o.List:
			s.options[name] = n
		case old.Kind == textfile.Array:
			old.Children = append(old.Children, n)
		default:
			first := *old
			old.Kind, old.Children = textfile.Array, []*textfile.Node{&first, n}
		}
	}
	s.enabled = true
	if n := s.options["enabled"]; n != nil {
		var err error
		if s.enabled, err = ParseSwitch(uciSwitch(n.Text)); err != nil {
			return n.Errorf("%.40q is neither 1 nor 0", n.Text)
		}
	}
	return nil
}

// uciKey undoes UCI's underscores.
func uciKey(option string) string {
	key := CanonicalKey(option)
	_, name, _ := CutDirection(key)
	if rule, ok := strings.CutPrefix(name, RuleWord+"-"); ok {
		return strings.TrimSuffix(key, name) + rulePrefix + rule
	}
	return key
}

// uciSwitch takes the words for on and off that only UCI has.
func uciSwitch(value string) string {
	return cmp.Or(map[string]string{"1": "on", "enabled": "on", "0": "off", "disabled": "off"}[strings.ToLower(value)], value)
}

func takesSwitch(key string) bool {
	_, name, _ := CutDirection(key)
	return slices.Contains([]string{replaceKey, "history", "web", "metrics", "reflectors"}, name) ||
		slices.ContainsFunc(commonKeys, func(k Key) bool { return k.Name == name && slices.Contains(k.Choices, "off") })
}

// table returns a section's options as a table, but for some.
func (s *uciSection) table(name string, except ...string) *textfile.Node {
	table := s.Node(name)
	for _, option := range s.order {
		if n := s.options[option]; !slices.Contains(except, option) {
			if takesSwitch(n.Name) {
				n.Text = uciSwitch(n.Text)
			}
			table.Children = append(table.Children, n)
		}
	}
	return table
}

// value is that of an option that is no list, or "".
func (s *uciSection) value(option string) string {
	if n := s.options[option]; n != nil {
		return n.Text
	}
	return ""
}

// single refuses a list for any of the options.
func (s *uciSection) single(options ...string) error {
	for _, option := range options {
		if n := s.options[option]; n != nil && n.Kind == textfile.Array {
			return n.Errorf("this takes one value, and not a list")
		}
	}
	return nil
}

// only returns the table of a type that a file has at most once, or an empty one.
func (u *uciConfig) only(kind string, except ...string) (*textfile.Node, error) {
	switch all := u.byType[kind]; len(all) {
	case 0:
		return &textfile.Node{Kind: textfile.Table}, nil
	case 1:
		return all[0].table(kind, except...), nil
	default:
		return nil, all[1].Errorf("there is a %s section on line %d already: keep one", kind, all[0].Line)
	}
}

func (u *uciConfig) readDaemon() error {
	for _, s := range u.byType[uciDaemon] {
		if n := s.options["version"]; n != nil && n.Text != strconv.Itoa(ConfigVersion) {
			return n.Errorf("version %.40q is not one that this aqmctl reads: write %d, or upgrade", n.Text, ConfigVersion)
		}
	}
	table, err := u.only(uciDaemon, "version")
	if err != nil {
		return err
	}
	return u.config.readDaemon(table)
}

func (u *uciConfig) readHosts() (err error) {
	names := &textfile.Node{Kind: textfile.Table}
	for _, s := range u.byType[uciHost] {
		if _, err := s.table("").Fields("name", "host"); err != nil {
			return err
		}
		if err := s.single("name", "host"); err != nil {
			return err
		}
		if s.options["host"] == nil {
			return s.Errorf("it needs option host, with a MAC or an address")
		}
		entry := *s.options["host"]
		entry.Name = cmp.Or(s.value("name"), s.Name)
		if err := CheckHostName(entry.Name); err != nil {
			return cmp.Or(s.options["name"], s.table("")).Errorf("%w", err)
		}
		names.Children = append(names.Children, &entry)
	}
	if len(names.Children) > 0 {
		u.config.Names, err = readNames(names)
	}
	return err
}

func (u *uciConfig) readDefaults() error {
	table, err := u.only(uciDefaults)
	if err == nil {
		u.defaults, err = readDefaults(withRules(table, u.rules[nil]))
	}
	return err
}
