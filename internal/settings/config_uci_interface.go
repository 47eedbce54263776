package settings

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"aqmctl/internal/queue"
	"aqmctl/internal/textfile"
)

// placeOptions say what an interface section is for, and are not settings.
var placeOptions = []string{"device", "network", "enabled"}

func (u *uciConfig) readInterfaces() error {
	sections := u.byType[uciInterface]
	if len(sections) > maxInterfaces {
		return sections[maxInterfaces].Errorf("more than %d interfaces: cover several with a pattern, such as 'ppp*'", maxInterfaces)
	}
	type place struct{ name, network string }
	lines := map[place]int{}
	// One that is not enabled only keeps its device from a pattern, so it goes last.
	for _, enabled := range []bool{true, false} {
		for _, s := range sections {
			if s.enabled != enabled {
				continue
			}
			entry, err := u.readInterface(s)
			if err != nil {
				return err
			}
			at := place{entry.Name, entry.Network}
			if line, taken := lines[at]; !taken {
				lines[at], u.config.Interfaces = s.Line, append(u.config.Interfaces, entry)
			} else if enabled {
				return s.Errorf("%q is already given on line %d: keep one", entry.Name, line)
			}
		}
	}
	return nil
}

func (u *uciConfig) readInterface(s *uciSection) (Interface, error) {
	if err := s.single(placeOptions...); err != nil {
		return Interface{}, err
	}
	device, network := s.value("device"), s.value("network")
	switch {
	case (device == "") == (network == ""):
		return Interface{}, s.Errorf("it needs either option device, such as 'pppoe-wan', or option network, such as 'wan'")
	case network != textfile.UCIName(network):
		return Interface{}, s.options["network"].Errorf("%.40q cannot be a network's name: for a device, use option device", network)
	case device != "":
		named := *s.options["device"]
		named.Kind = textfile.Table
		if err := checkName(device, &named); err != nil {
			return Interface{}, err
		}
	}
	table := withRules(s.table(device+network, placeOptions...), u.rules[s])
	if !s.enabled {
		table.Children = nil
		for _, dir := range queue.Directions() {
			table.Children = append(table.Children, &textfile.Node{Name: dir.Key("rate"), Kind: textfile.String, Text: "off"})
		}
	}
	entry, err := readInterface(table, u.defaults)
	if entry.Network = network; network != "" {
		entry.Unknown = "its device is not known yet"
	}
	return entry, err
}

// assignRules finds the interfaces of each rule, by their section, device or network.
func (u *uciConfig) assignRules() error {
	byWord := map[string]*uciSection{}
	for _, option := range []string{"device", "network", ""} {
		for _, s := range u.byType[uciInterface] {
			if word := s.value(option); option == "" {
				byWord[s.Name] = s
			} else if s.enabled || byWord[word] == nil {
				byWord[word] = s
			}
		}
	}
	for _, rule := range u.byType[uciRule] {
		if err := rule.checkRule(); err != nil {
			return err
		}
		words := rule.interfaces()
		if len(words) == 0 {
			u.rules[nil] = append(u.rules[nil], rule)
		}
		for _, word := range words {
			s := byWord[word]
			if s == nil {
				return rule.options["interface"].Errorf("there is no interface section %.40q", word)
			}
			if !slices.Contains(u.rules[s][max(len(u.rules[s])-1, 0):], rule) {
				u.rules[s] = append(u.rules[s], rule)
			}
		}
	}
	return nil
}

func (s *uciSection) interfaces() (words []string) {
	if n := s.options["interface"]; n != nil && n.Kind == textfile.Array {
		for _, element := range n.Children {
			words = append(words, element.Text)
		}
		return words
	}
	return strings.Fields(s.value("interface"))
}

func (s *uciSection) checkRule() error {
	if _, err := s.table("").Fields("interface", "rule", "name", "direction", "enabled"); err != nil {
		return err
	}
	switch dir := s.value("direction"); {
	case s.options["rule"] == nil:
		return s.Errorf("it needs option rule, such as 'host 192.168.50.0/24 cap 5mbit'")
	case s.Name == "" && s.options["name"] == nil:
		return s.Errorf("a rule needs a name, as in config rule 'guests'")
	case dir != "" && !isDirection(strings.ToLower(dir)):
		return s.options["direction"].Errorf("%.40q is neither egress nor ingress", dir)
	}
	return s.single("rule", "name", "direction")
}

// ruleKey is the key that a rule section stands for.
func (s *uciSection) ruleKey() string {
	key := rulePrefix + cmp.Or(s.value("name"), s.Name)
	if dir := s.value("direction"); dir != "" {
		key = dir + "." + key
	}
	return CanonicalKey(key)
}

// withRules adds to a table the rules that are enabled, but for those that it has as options.
func withRules(table *textfile.Node, rules []*uciSection) *textfile.Node {
	own := map[string]bool{}
	for _, n := range table.Children {
		own[n.Name] = true
	}
	for _, rule := range rules {
		n := *rule.options["rule"]
		if n.Name = rule.ruleKey(); rule.enabled && !own[n.Name] {
			table.Children = append(table.Children, &n)
		}
	}
	return table
}

// UCIDefaults returns what a new section of a text would inherit, but for rates.
func UCIDefaults(path string, text []byte) (Given, error) {
	u, err := readUCI(path, text)
	if err != nil {
		return nil, err
	}
	defaults := u.defaults.given
	maps.DeleteFunc(defaults, func(key, _ string) bool { _, name, _ := CutDirection(key); return isRate(name) })
	return defaults, nil
}
