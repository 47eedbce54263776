// Package settings is the one model of an attachment's keys, shared by flags,
// set, the config file and scenarios. It keeps what the user gave apart from
// what is derived, so that a change of rate or algorithm derives it again.
package settings

import (
	"maps"
	"slices"
	"strings"
)

// Direction is the way packets cross an interface.
type Direction string

// The two directions.
const (
	Egress  Direction = "egress"
	Ingress Direction = "ingress"
)

// Directions returns both, egress first.
func Directions() []Direction { return []Direction{Egress, Ingress} }

func (d Direction) key(name string) string { return string(d) + "." + name }

// Given is what the user said. A key may start with "egress." or "ingress."; a
// bare one covers both directions, except rate, which is egress.
type Given map[string]string

// ParsePairs reads arguments of the form key=value.
func ParsePairs(pairs []string) (Given, error) {
	g := Given{}
	for _, pair := range pairs {
		key, value, ok := strings.Cut(pair, "=")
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
	for _, same := range synonyms(key) {
		if old, ok := g[same]; ok && !strings.EqualFold(old, value) {
			return invalidf(key, "given twice, as %q and %q: keep one", old, value)
		}
	}
	g[key] = value
	return nil
}

// CanonicalKey forgives letter case, spaces, underscores for hyphens, and a
// hyphen after the direction.
func CanonicalKey(key string) string {
	key = strings.ReplaceAll(strings.ToLower(strings.TrimSpace(key)), "_", "-")
	for _, dir := range Directions() {
		if name, ok := strings.CutPrefix(key, string(dir)+"-"); ok {
			return dir.key(name)
		}
	}
	return key
}

// Manages reports whether a direction has a rate.
func (g Given) Manages(dir Direction) bool {
	_, rate, ok := g.lookup(dir, "rate")
	return ok && !strings.EqualFold(strings.TrimSpace(rate), "off")
}

// lookup returns the value of a name in one direction, and the key it is under.
func (g Given) lookup(dir Direction, name string) (key, value string, ok bool) {
	if value, ok = g[dir.key(name)]; ok {
		return dir.key(name), value, true
	}
	if name == "rate" && dir == Ingress {
		return dir.key(name), "", false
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

// splitKey returns the directions that a key covers, and its name.
func splitKey(key string) ([]Direction, string) {
	for _, dir := range Directions() {
		if name, ok := strings.CutPrefix(key, dir.key("")); ok {
			return []Direction{dir}, name
		}
	}
	if key == "rate" {
		return []Direction{Egress}, key
	}
	return Directions(), key
}

// synonyms returns the keys that mean the same as key, itself included.
func synonyms(key string) []string {
	if rates := []string{"rate", Egress.key("rate")}; slices.Contains(rates, key) {
		return rates
	}
	return []string{key}
}
