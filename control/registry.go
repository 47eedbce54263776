package control

import (
	"fmt"
	"slices"
	"strings"
	"sync"
)

// registering covers registry.
var registering sync.RWMutex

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
	arrivalCoDelAlgorithm,
	femAlgorithm,
	fafcAlgorithm,
}

// Algorithms returns every algorithm, the default first. They are shared: do
// not change them.
func Algorithms() []*Algorithm {
	registering.RLock()
	defer registering.RUnlock()
	return slices.Clone(registry)
}

// Lookup finds an algorithm by its name, in any letter case.
func Lookup(name string) (*Algorithm, error) {
	all := Algorithms()
	names := make([]string, len(all))
	for i, a := range all {
		if strings.EqualFold(a.Name, strings.TrimSpace(name)) {
			return a, nil
		}
		names[i] = a.Name
	}
	return nil, fmt.Errorf("unknown algorithm %q: use %s", name, strings.Join(names, ", "))
}
