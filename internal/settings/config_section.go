package settings

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"aqmctl/internal/human"
	"aqmctl/internal/queue"
	"aqmctl/internal/textfile"
)

const replaceKey = "replace"

// section is the keys under [defaults] or one [interface.NAME].
type section struct {
	table   *textfile.Node
	given   Given
	nodes   map[string]*textfile.Node // by key, replace included
	replace bool
}

func readSection(table *textfile.Node) (section, error) {
	s := section{table: table, given: Given{}, nodes: map[string]*textfile.Node{}}
	entries, err := table.Entries()
	if err != nil {
		return s, err
	}
	err = s.addAll("", entries)
	return s, err
}

// readDefaults checks them on their own too, so that a mistake shows before an
// interface inherits it.
func readDefaults(table *textfile.Node) (section, error) {
	s, err := readSection(table)
	if err != nil {
		return s, err
	}
	if err := Check(s.withoutRates()); err != nil {
		return s, s.locate(err, section{})
	}
	// Only the rules that hold are bounded in number, and every section reads what is left.
	for key := range s.given {
		offIn := func(dir queue.Direction) bool { return isOff(s.given[dir.Key(key)]) }
		if isRule(key) && offIn(queue.Egress) && offIn(queue.Ingress) {
			delete(s.given, key)
		}
	}
	s.given.dropRulesThatAreOff()
	return s, nil
}

// inherit lays a section's keys over the defaults. It does not read again the rules that
// the section leaves alone, which do not depend on any other key.
func (s *section) inherit(own Given) (Given, error) {
	rest, settled := Given{}, Given{}
	touched := namesIn(own)
	for key, value := range s.given {
		_, name, _ := CutDirection(key)
		if _, found := slices.BinarySearch(touched, name); isRule(name) && !found {
			settled[key] = value
		} else {
			rest[key] = value
		}
	}
	given, err := rest.Patch(own)
	if err != nil {
		return nil, err
	}
	if maps.Copy(given, settled); slices.ContainsFunc(touched, isRule) && given.hasTooManyRules() {
		return nil, Check(given)
	}
	return given, nil
}

func (g Given) hasTooManyRules() bool {
	var counts [2]int
	for _, name := range namesIn(g) {
		for i, value := range g.both(name) {
			if isRule(name) && value != "" && !isOff(value) {
				counts[i]++
			}
		}
	}
	return slices.Max(counts[:]) > queue.MaxRules
}

// addAll undoes TOML's reading of a key with a dot as a table.
func (s *section) addAll(prefix string, entries []*textfile.Node) (err error) {
	for _, n := range entries {
		key := CanonicalKey(prefix + n.Key())
		_, name, _ := CutDirection(key)
		switch {
		case n.Kind == textfile.Table && (isRules(name) || prefix == "" && nearDirection(key)):
			err = s.addAll(key+".", n.Children)
		case isDirection(key):
			err = n.Errorf(`%[1]s needs a key after it, such as %[1]s.rate = "95mbit"`, key)
		default:
			err = s.add(key, n)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *section) add(key string, n *textfile.Node) error {
	if first := s.nodes[key]; first != nil {
		return n.Errorf("%q is already given on line %d: keep one", key, first.Line)
	}
	s.nodes[key] = n
	value, err := valueOf(key, n)
	if err != nil {
		return err
	}
	if key == replaceKey {
		if s.replace, err = ParseSwitch(value); err != nil {
			return n.Errorf("%s: %w", key, err)
		}
	} else if err := s.given.Add(key, value); err != nil {
		return n.Errorf("%w", err)
	}
	return nil
}

// valueOf spells a TOML value as set takes it.
func valueOf(key string, n *textfile.Node) (string, error) {
	switch {
	case n.Kind == textfile.Bool && n.Text == "true":
		return "on", nil
	case n.Kind == textfile.Bool:
		return "off", nil
	case n.Kind == textfile.Array && (strings.HasSuffix(key, "link") || strings.HasSuffix(key, "exempt") || strings.HasSuffix(key, "reflectors")):
		words := make([]string, len(n.Children))
		for i, word := range n.Children {
			var err error
			if words[i], err = word.Scalar(); err != nil {
				return "", err
			}
		}
		return strings.Join(words, ","), nil
	}
	return n.Scalar()
}

// withoutRates returns the keys with every valid rate left out, so that checking
// them judges each value alone. Whether they fit together depends on the rate
// that each interface ends up with.
func (s *section) withoutRates() Given {
	given := maps.Clone(s.given)
	maps.DeleteFunc(given, func(key, value string) bool {
		return (key == "rate" || strings.HasSuffix(key, ".rate")) && Check(Given{key: value}) == nil
	})
	return given
}

// locate puts a settings error at the line of its key, here or in the inherited
// section, or else at this section's header.
func (s *section) locate(err error, inherited section) error {
	if wrong, ok := errors.AsType[*Error](err); ok {
		if n := s.nodes[wrong.Key]; n != nil {
			return n.Errorf("%w", err)
		}
		if n := inherited.nodes[wrong.Key]; n != nil {
			return n.Errorf("%w (for interface %q)", err, s.table.Name)
		}
	}
	return s.table.Errorf("%w", err)
}

func isDirection(key string) bool {
	return slices.Contains(queue.Directions(), queue.Direction(key))
}

// nearDirection reports whether a key is a direction, perhaps misspelt.
func nearDirection(key string) bool {
	_, near := human.Nearest(key, []string{string(queue.Egress), string(queue.Ingress)})
	return near
}

// isRules takes the plural too, which is then refused as a key with its hint.
func isRules(key string) bool { return strings.TrimSuffix(key, "s") == RuleWord }

func isSetting(key string) bool {
	_, name, _ := CutDirection(CanonicalKey(key))
	return key == replaceKey || isRules(name) || isDirection(key) ||
		slices.ContainsFunc(Keys(), func(k Key) bool { return k.Name == key })
}
