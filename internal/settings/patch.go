package settings

import (
	"maps"
	"slices"
	"strings"

	"aqmctl/control"
	"aqmctl/internal/queue"
)

// unset, as a value in a patch, takes back what was given for the key.
const unset = "default"

// Patch returns the settings with changes laid over them, and leaves g alone.
//
// A bare key replaces the same key of both directions. The value "default"
// removes a key, and so does "off" a rule. A direction that changes its algorithm
// loses the old one's own keys and keeps the common ones. The result has passed Check.
func (g Given) Patch(changes Given) (Given, error) {
	next, err := g.canonical()
	if err != nil {
		return nil, err
	}
	if changes, err = changes.canonical(); err != nil {
		return nil, err
	}
	before := maps.Clone(next)
	for key := range changes {
		next.remove(key, strings.EqualFold(changes[key], unset))
	}
	kept := maps.Clone(next)
	for key, value := range changes {
		if !strings.EqualFold(value, unset) {
			next[key] = value
		}
	}
	if err := next.dropOldAlgorithms(before, kept, changes); err != nil {
		return nil, err
	}
	if err := next.checkUnset(before, changes); err != nil {
		return nil, err
	}
	if err := Check(next); err != nil {
		return nil, err
	}
	next.dropRulesThatAreOff()
	return next, nil
}

// remove deletes a key and those that it covers. With wholly, a bare key stops
// covering the direction too, and stays for the other.
func (g Given) remove(key string, wholly bool) {
	dirs, name := splitKey(key)
	for _, same := range synonyms(key) {
		delete(g, same)
	}
	for _, dir := range dirs {
		delete(g, dir.Key(name))
	}
	if value, ok := g[name]; ok && wholly && !isRate(name) {
		g.narrow(name, value, dirs[0].Opposite())
	}
}

// narrow turns a bare key into one direction's, unless that has its own.
func (g Given) narrow(name, value string, dir queue.Direction) {
	delete(g, name)
	if _, ok := g[dir.Key(name)]; !ok {
		g[dir.Key(name)] = value
	}
}

// dropOldAlgorithms removes, of the kept keys, those that belong to an algorithm
// that a direction has left.
func (g Given) dropOldAlgorithms(before, kept, changes Given) error {
	stayed := map[queue.Direction]*control.Algorithm{}
	for _, dir := range queue.Directions() {
		now, err := g.algorithm(dir)
		if err != nil {
			return err
		}
		// An old name that is no longer known counts as a change.
		if was, _ := before.algorithm(dir); was == now {
			stayed[dir] = now
		}
	}
	for _, key := range kept.sortedKeys() {
		dirs, name := splitKey(key)
		staying := slices.DeleteFunc(slices.Clone(dirs), func(dir queue.Direction) bool { return stayed[dir] == nil })
		if isCommon(name) || len(staying) == len(dirs) {
			continue
		}
		delete(g, key)
		for _, dir := range staying {
			if _, changed := changes[dir.Key(name)]; !changed && ownKey(stayed[dir], name) {
				g.narrow(name, kept[key], dir)
			}
		}
	}
	return nil
}

// checkUnset refuses a misspelt key that is set to "default", which leaves no
// trace for Check to find.
func (g Given) checkUnset(before, changes Given) error {
	for _, key := range changes.sortedKeys() {
		dirs, name := splitKey(key)
		if _, had := before[key]; had || isCommon(name) || !strings.EqualFold(changes[key], unset) {
			continue
		}
		var inUse []*control.Algorithm
		for _, dir := range dirs {
			a, err := g.algorithm(dir)
			if err != nil {
				return err
			}
			inUse = append(inUse, a)
		}
		if err := checkKey(key, inUse); err != nil {
			return err
		}
	}
	return nil
}
