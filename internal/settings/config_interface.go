package settings

import (
	"path"
	"slices"
	"strings"
	"unicode"

	"aqmctl/internal/textfile"
)

// longestName is the kernel's limit on an alternative name.
const longestName = 127

// Interface is one [interface.NAME] section, laid over the defaults.
type Interface struct {
	Name string `json:"name"`
	// Pattern is set when Name has the wildcards *, ? or [...].
	Pattern bool `json:"pattern"`
	Line    int  `json:"line"`
	// Given may manage no direction: rate = "off" takes a device out of a pattern.
	Given   Given `json:"given"`
	Replace bool  `json:"replace"`
	// Network is OpenWrt's name for a network, whose device the section is for. Until
	// that is known, Name is the network's too, and Unknown says why.
	Network string `json:"network,omitempty"`
	Unknown string `json:"unknown,omitempty"`
	// File is set for a section of another file than the config's own.
	File string `json:"file,omitempty"`
	// Saved is the keys in which saved changes make Given differ from the file.
	Saved Given `json:"saved,omitempty"`
}

// With returns a copy in which a device has the given settings. They go into its own
// section, which it gets if a pattern covered it, or nothing did.
func (f *Config) With(name string, altNames []string, given, saved Given, replace bool) *Config {
	next := *f
	next.Interfaces = slices.Clone(f.Interfaces)
	own := next.match(name, altNames)
	if own == nil || own.Pattern {
		next.Interfaces = append(next.Interfaces, Interface{Name: name})
		own = &next.Interfaces[len(f.Interfaces)]
	}
	own.Given, own.Saved, own.Replace = given, saved, replace
	return &next
}

// Match returns the one section that applies to a device: that of its name, else
// that of an alternative name, else the most specific pattern that fits its name,
// else the most specific that fits an alternative one. Of two equals, the first in
// the file wins.
func (f *Config) Match(name string, altNames ...string) (Interface, bool) {
	if best := f.match(name, altNames); best != nil {
		return *best, true
	}
	return Interface{}, false
}

func (f *Config) match(name string, altNames []string) (best *Interface) {
	for _, pattern := range []bool{false, true} {
		for _, names := range [][]string{{name}, altNames} {
			for i := range f.Interfaces {
				entry := &f.Interfaces[i]
				if entry.Pattern == pattern && slices.ContainsFunc(names, entry.fits) &&
					(best == nil || pattern && specificity(entry.Name) > specificity(best.Name)) {
					best = entry
				}
			}
			if best != nil {
				return best
			}
		}
	}
	return nil
}

func (i *Interface) fits(name string) bool {
	if !i.Pattern {
		return i.Name == name && i.Unknown == ""
	}
	ok, _ := path.Match(glob(i.Name), name) // readInterface has checked the syntax
	return ok
}

// glob also takes the shell's way to negate a class.
func glob(pattern string) string { return strings.ReplaceAll(pattern, "[!", "[^") }

// specificity scores a pattern by what it pins down: a character counts for more
// than a class, a class for more than a ?, and a * for nothing.
func specificity(pattern string) (score int) {
	inClass := false
	for _, c := range pattern {
		switch {
		case inClass:
			inClass = c != ']'
		case c == '[':
			inClass, score = true, score+2
		case c == '?':
			score++
		case c != '*':
			score += 3
		}
	}
	return score
}

func readInterfaces(n *textfile.Node, defaults section) ([]Interface, error) {
	if n.Kind != textfile.Table {
		return nil, n.Errorf("each interface needs a section with its name, such as [interface.eth0]")
	}
	if len(n.Children) > maxInterfaces {
		return nil, n.Children[maxInterfaces].Errorf("more than %d interfaces: cover several with a pattern, such as \"ppp*\"", maxInterfaces)
	}
	all := make([]Interface, 0, len(n.Children))
	lines := map[string]int{}
	for _, table := range n.Children {
		entry, err := readInterface(table, defaults)
		if err != nil {
			return nil, err
		}
		if line, ok := lines[entry.Name]; ok {
			return nil, table.Errorf("interface %q is already given on line %d: keep one", entry.Name, line)
		}
		lines[entry.Name] = entry.Line
		all = append(all, entry)
	}
	return all, nil
}

func readInterface(table *textfile.Node, defaults section) (Interface, error) {
	name := strings.TrimSpace(table.Name)
	if err := checkName(name, table); err != nil {
		return Interface{}, err
	}
	own, err := readSection(table)
	if err != nil {
		return Interface{}, err
	}
	given, err := defaults.inherit(own.given)
	if err != nil {
		return Interface{}, own.locate(err, defaults)
	}
	if !given.StatesRate() {
		return Interface{}, table.Errorf(`interface %q has no rate: give it rate or ingress.rate, or rate = "off" to leave it alone`, name)
	}
	replace := defaults.replace
	if own.nodes[replaceKey] != nil {
		replace = own.replace
	}
	return Interface{Name: name, Pattern: strings.ContainsAny(name, "*?["), Line: table.Line, Given: given, Replace: replace}, nil
}

func checkName(name string, table *textfile.Node) error {
	if table.Kind != textfile.Table {
		return table.Errorf("%q is under no interface: put it in a section such as [interface.eth0]", name)
	}
	if dotted, last := dottedName(name, table); last != table {
		return last.Errorf("a name with a dot needs quotes: write [interface.%q]", dotted)
	}
	if name == "" || len(name) > longestName ||
		strings.ContainsFunc(name, func(r rune) bool { return r == '/' || r == ' ' || !unicode.IsPrint(r) }) {
		return table.Errorf("%.40q cannot be an interface's name: use up to %d bytes, with no space or slash", name, longestName)
	}
	if _, err := path.Match(glob(name), ""); err != nil {
		return table.Errorf("%q is not a valid pattern: use *, ? and closed classes such as [0-9]", name)
	}
	return nil
}

// dottedName undoes TOML's reading of [interface.eth0.7] as a table in a table.
func dottedName(name string, table *textfile.Node) (string, *textfile.Node) {
	for _, n := range table.Children {
		// A misspelt direction is better left to be reported as a key.
		if n.Kind == textfile.Table && !isSetting(n.Key()) && !nearDirection(n.Key()) {
			return dottedName(name+"."+n.Name, n)
		}
	}
	return name, table
}
