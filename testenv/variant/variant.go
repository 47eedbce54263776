// Package variant reads what a benchmark is told to put at its bottleneck: one of
// our algorithms or of the kernel's qdiscs, with settings, as in wdse:window=16.
package variant

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"aqmctl/control"
	"aqmctl/internal/human"
	"aqmctl/internal/settings"
	"aqmctl/testenv/qdisc"
)

// PeerPrefix turns a kernel qdisc's name into a variant's.
const PeerPrefix = "kernel-"

// A Variant is an algorithm or a kernel peer with settings of its own.
type Variant struct {
	// Text is its spelling, such as "wdse:window=16".
	Text  string
	Name  string
	Given settings.Given
}

// Names lists all that can manage a bottleneck: ours, the peers, and nothing at all.
func Names() []string {
	names := settings.AlgorithmNames()
	for _, kind := range qdisc.Peers() {
		names = append(names, PeerPrefix+kind)
	}
	return append(names, qdisc.Unshaped)
}

// ErrUnknown matches the error for a name that is not among the Names.
var ErrUnknown = errors.New("unknown algorithm")

var errNoRate = errors.New("a benchmark needs a rate: off leaves nothing to measure")

// Named returns the variant of that name with no settings.
func Named(name string) (Variant, error) {
	name = strings.ToLower(strings.TrimSpace(name))
	names := Names()
	if slices.Contains(names, name) {
		return Variant{Text: name, Name: name, Given: settings.Given{}}, nil
	}
	nearest, near := human.Nearest(name, names)
	if slices.Contains(names, PeerPrefix+name) {
		nearest, near = PeerPrefix+name, true
	}
	if near {
		return Variant{}, fmt.Errorf("%w %.40q; did you mean %s?", ErrUnknown, name, nearest)
	}
	return Variant{}, fmt.Errorf("%w %.40q; choose from %s", ErrUnknown, name, strings.Join(names, ", "))
}

// Parse reads one variant. Its values are checked only when they meet a link.
func Parse(text string) (Variant, error) {
	text = strings.ToLower(strings.TrimSpace(text))
	parts := strings.Split(text, ":")
	v, err := Named(parts[0])
	if err != nil {
		return Variant{}, err
	}
	v.Text = text
	given, err := settings.ParsePairs(v.pairs(parts[1:]))
	if err == nil {
		v, err = v.With(given)
	}
	if err != nil {
		return Variant{}, fmt.Errorf("%s: %w", text, err)
	}
	return v, nil
}

// pairs spells out a peer's bare words as key=value, and mends a value of ours
// that was split at its own colons, as an IPv6 or hardware address is.
func (v Variant) pairs(parts []string) (pairs []string) {
	_, isPeer := v.Peer()
	for _, part := range parts {
		dir, word, directed := settings.CutDirection(strings.TrimSpace(part))
		key, value, isKeyword := qdisc.Keyword(word)
		switch last := len(pairs) - 1; {
		case isPeer && isKeyword && directed:
			pairs = append(pairs, dir.Key(key)+"="+value)
		case isPeer && isKeyword:
			pairs = append(pairs, key+"="+value)
		case !isPeer && last >= 0 && !strings.Contains(part, "="):
			pairs[last] += ":" + part
		default:
			pairs = append(pairs, part)
		}
	}
	return pairs
}

// With returns a copy with more settings, and the same Text. It refuses a key
// that a benchmark would not obey.
func (v Variant) With(more map[string]string) (Variant, error) {
	kind, isPeer := v.Peer()
	v.Given = maps.Clone(v.Given)
	for _, spelt := range slices.Sorted(maps.Keys(more)) {
		switch _, key, _ := settings.CutDirection(settings.CanonicalKey(spelt)); {
		case kind == qdisc.Unshaped:
			return v, fmt.Errorf("%s shapes nothing, and takes no keys", v.Name)
		case isPeer && !slices.Contains(qdisc.Keys(kind), key):
			return v, fmt.Errorf("%s has no key %.40q; it has %s", v.Name, key, strings.Join(qdisc.Keys(kind), ", "))
		case key == "algo":
			return v, errors.New(`"algo" is not a setting here: use --algo for the algorithm`)
		}
		if err := v.Given.Add(spelt, more[spelt]); err != nil {
			return v, err
		}
	}
	return v, nil
}

// Varies reports whether a sweep of a key is meant for this variant: not if it gives
// the key itself, or if that is only other algorithms'.
func (v Variant) Varies(key string) bool {
	key = settings.CanonicalKey(key)
	if _, fixed := v.Given[key]; fixed {
		return false
	}
	_, name, _ := settings.CutDirection(key)
	if kind, isPeer := v.Peer(); isPeer {
		return slices.Contains(qdisc.Keys(kind), name)
	}
	others := false
	for _, a := range control.Algorithms() {
		_, has := a.Param(name)
		if has && a.Name == v.Name {
			return true
		}
		others = others || has
	}
	// What is no algorithm's own is shared by all of ours, or else a mistake.
	return !others
}

// Over returns a copy whose settings are laid over the defaults, later over earlier.
func (v Variant) Over(defaults ...map[string]string) Variant {
	own := v.Given
	v.Given = settings.Given{}
	for _, layer := range append(defaults, own) {
		maps.Copy(v.Given, layer)
	}
	return v
}

// Peer returns the kind of qdisc, if the variant is the kernel's.
func (v Variant) Peer() (kind string, ok bool) {
	kind, ok = strings.CutPrefix(v.Name, PeerPrefix)
	return kind, ok || kind == qdisc.Unshaped
}
