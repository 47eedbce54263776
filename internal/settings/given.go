// Package settings is the one model of an attachment's keys, shared by flags,
// set, the config file and scenarios. It keeps what the user gave apart from
// what is derived, so that a change of rate or algorithm derives it again.
package settings

import (
	"maps"
	"slices"
	"strings"

	"aqmctl/internal/queue"
)

// Given is what the user said. A key may start with "egress." or "ingress."; a
// bare one covers both directions, except the rates, which are egress.
type Given map[string]string

// ParsePairs reads arguments of the form key=value.
func ParsePairs(pairs []string) (Given, error) {
	g := Given{}
	for _, pair := range pairs {
		key, value, ok := strings.Cut(pair, "=")
		if hint, foreign := FlagHint(key); !ok && foreign {
			return nil, invalidf("", "%q is another tool's word: %s", pair, hint)
		}
		if !ok || strings.TrimSpace(key) == "" {
			return nil, invalidf("", "%q is not of the form key=value, such as rate=80mbit", pair)
		}
		if err := g.Add(key, value); err != nil {
			return nil, err
		}
	}
	return g, nil
}

// Add stores a value under the usual spelling of its key. It refuses a second,
// different value for the same key.
func (g Given) Add(key, value string) error {
	key, value = CanonicalKey(key), strings.TrimSpace(value)
	if _, name, _ := CutDirection(key); value == "" && isAddressList(name) {
		value = none // neither a merge nor UCI can tell an empty list from a key that is absent
	}
	if most := longestValue(key); len(value) > most {
		return invalidf(key, "the value has %d bytes, which is over the limit of %d", len(value), most)
	}
	for _, same := range synonyms(key) {
		if old, ok := g[same]; ok && !strings.EqualFold(old, value) {
			return invalidf(key, "given twice, as %q and %q: keep one", old, value)
		}
	}
	g[key] = value
	return nil
}

func isAddressList(name string) bool { return name == "exempt" || name == "reflectors" }

// longestValue bounds the work of reading a value, which each of thousands of
// sections may inherit. Only a list has a reason to be long.
func longestValue(key string) int {
	if _, name, _ := CutDirection(key); isAddressList(name) || isRule(name) {
		return 2048
	}
	return 128
}

// CanonicalKey forgives letter case, spaces, underscores for hyphens, and a
// hyphen after the direction.
func CanonicalKey(key string) string {
	key = strings.ReplaceAll(strings.ToLower(strings.TrimSpace(key)), "_", "-")
	for _, dir := range queue.Directions() {
		if name, ok := strings.CutPrefix(key, string(dir)+"-"); ok {
			return dir.Key(name)
		}
	}
	return key
}

// Manages reports whether a direction has a rate.
func (g Given) Manages(dir queue.Direction) bool {
	_, rate, ok := g.lookup(dir, "rate")
	return ok && !strings.EqualFold(strings.TrimSpace(rate), "off")
}

// ManagesAny reports whether either direction has a rate.
func (g Given) ManagesAny() bool { return slices.ContainsFunc(queue.Directions(), g.Manages) }

// StatesRate reports whether a rate is given at all, even as off.
func (g Given) StatesRate() bool {
	return slices.ContainsFunc(queue.Directions(), func(dir queue.Direction) bool {
		_, _, ok := g.lookup(dir, "rate")
		return ok
	})
}

// lookup returns the value of a name in one direction, and the key it is under.
func (g Given) lookup(dir queue.Direction, name string) (key, value string, ok bool) {
	if value, ok = g[dir.Key(name)]; ok {
		return dir.Key(name), value, true
	}
	if isRate(name) && dir == queue.Ingress {
		return dir.Key(name), "", false
	}
	value, ok = g[name]
	return name, value, ok
}

// canonical returns a copy that has been through Add.
func (g Given) canonical() (Given, error) {
	clean := make(Given, len(g))
	for _, key := range g.sortedKeys() {
		if err := clean.Add(key, g[key]); err != nil {
			return nil, err
		}
	}
	return clean, nil
}

func (g Given) sortedKeys() []string { return slices.Sorted(maps.Keys(g)) }

// CutDirection takes apart a key that starts with a direction. Any other key is
// all name.
func CutDirection(key string) (dir queue.Direction, name string, ok bool) {
	for _, dir := range queue.Directions() {
		if name, ok := strings.CutPrefix(key, dir.Key("")); ok {
			return dir, name, true
		}
	}
	return "", key, false
}

// splitKey returns the directions that a key covers, and its name.
func splitKey(key string) ([]queue.Direction, string) {
	if dir, name, ok := CutDirection(key); ok {
		return []queue.Direction{dir}, name
	}
	if isRate(key) {
		return []queue.Direction{queue.Egress}, key
	}
	return queue.Directions(), key
}

// synonyms returns the keys that mean the same as key, itself included.
func synonyms(key string) []string {
	if dir, name, _ := CutDirection(key); isRate(name) && dir != queue.Ingress {
		return []string{name, queue.Egress.Key(name)}
	}
	return []string{key}
}
