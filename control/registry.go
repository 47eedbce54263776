package control

import (
	"fmt"
	"slices"
	"strings"
)

var registry = []*Algorithm{
	autoAlgorithm,
	wdseAlgorithm,
	nflAlgorithm,
	dewmaAlgorithm,
	taildropAlgorithm,
	redAlgorithm,
	aredAlgorithm,
	piAlgorithm,
	pieAlgorithm,
	pi2Algorithm,
	femAlgorithm,
	fafcAlgorithm,
}

// Algorithms returns every algorithm, the default first. They are shared: do
// not change them.
func Algorithms() []*Algorithm { return slices.Clone(registry) }

// Lookup finds an algorithm by its name, in any letter case.
func Lookup(name string) (*Algorithm, error) {
	names := make([]string, len(registry))
	for i, a := range registry {
		if strings.EqualFold(a.Name, strings.TrimSpace(name)) {
			return a, nil
		}
		names[i] = a.Name
	}
	return nil, fmt.Errorf("unknown algorithm %q: use %s", name, strings.Join(names, ", "))
}
