package settings

import (
	"fmt"
	"slices"
	"strings"

	"aqmctl/control"
	"aqmctl/internal/human"
	"aqmctl/internal/queue"
)

// AlgorithmNames lists the values of algo, the default first.
func AlgorithmNames() []string {
	var names []string
	for _, a := range control.Algorithms() {
		names = append(names, a.Name)
	}
	return names
}

func parseAlgorithm(name string) (*control.Algorithm, error) {
	a, err := control.Lookup(name)
	if err == nil {
		return a, nil
	}
	if meant, near := human.Nearest(strings.ToLower(name), AlgorithmNames()); near {
		return nil, fmt.Errorf("%w (did you mean %s?)", err, meant)
	}
	return nil, err
}

// checkKey refuses a key that none of the algorithms in use takes, and says what
// was probably meant.
func checkKey(key string, inUse []*control.Algorithm) error {
	_, name := splitKey(key)
	if isCommon(name) || slices.ContainsFunc(inUse, func(a *control.Algorithm) bool { return ownKey(a, name) }) {
		return nil
	}
	if word, _, _ := strings.Cut(name, "."); strings.TrimSuffix(word, "s") == RuleWord {
		return invalidf(key, "a rule's key is rule and a name, as in rule.nas=\"host 192.168.1.9 tier bulk\"")
	}
	if hint, ok := keyHint(name); ok {
		return invalidf(key, "unknown key: %s", hint)
	}
	if control.ReservedKey(name) {
		return invalidf(key, "this key is reserved, and is not a setting: leave it out")
	}
	var owners, known []string
	for _, a := range control.Algorithms() {
		if ownKey(a, name) {
			owners = append(owners, a.Name)
		}
	}
	if len(owners) > 0 {
		return invalidf(key, "the algorithm %s has no such key; it belongs to %s: set algo too, or leave it out", inUse[0].Name, strings.Join(owners, ", "))
	}
	for _, k := range commonKeys {
		known = append(known, k.Name)
	}
	for _, a := range inUse {
		for _, row := range a.Params {
			known = append(known, row.Name)
		}
	}
	for _, k := range slices.Clone(known) {
		known = append(known, queue.Egress.Key(k), queue.Ingress.Key(k))
	}
	meant, near := human.Nearest(key, known)
	if near {
		return invalidf(key, "unknown key: did you mean %s?", meant)
	}
	return invalidf(key, "unknown key: the nearest is %s, and `aqmctl algos %s` lists more", meant, inUse[0].Name)
}
