package settings

import (
	"errors"
	"maps"
	"slices"

	"aqmctl/internal/queue"
)

// Changes returns the keys in which next differs, with "default" for one that it lacks.
func (g Given) Changes(next Given) Given {
	changes := Given{}
	for key := range g {
		changes[key] = unset
	}
	maps.Copy(changes, next)
	maps.DeleteFunc(changes, func(key, value string) bool { return g[key] == value })
	return changes
}

// Merge joins two sets of changes to the same settings, key by key and in each direction.
// Where both have changed a key, or the two do not fit together, later wins, and the key
// is among those that are overruled.
func Merge(was, earlier, later Given) (merged Given, overruled []string) {
	merged = Given{}
	for _, name := range namesIn(was, earlier, later) {
		before, mine, theirs := was.both(name), earlier.both(name), later.both(name)
		values := mine
		for i := range values {
			if theirs[i] != before[i] {
				values[i] = theirs[i]
			}
			if mine[i] != before[i] && values[i] != mine[i] {
				overruled = append(overruled, shortKey(queue.Directions()[i], name, mine))
			}
		}
		switch values {
		case theirs:
			merged.take(later, name)
		case mine:
			merged.take(earlier, name)
		default:
			for i, dir := range queue.Directions() {
				if values[i] != "" {
					merged[shortKey(dir, name, values)] = values[i]
				}
			}
		}
	}
	for err := Check(merged); err != nil && !maps.Equal(merged, later); err = Check(merged) {
		misfits := later.Changes(merged)
		if wrong, ok := errors.AsType[*Error](err); ok && misfits[wrong.Key] != "" {
			misfits = Given{wrong.Key: ""}
		}
		for _, name := range namesIn(misfits) {
			merged.take(later, name)
		}
		overruled = append(overruled, misfits.sortedKeys()...)
	}
	return merged, slices.Compact(overruled)
}

// Covers reports whether a key holds for a direction.
func Covers(key string, dir queue.Direction) bool {
	dirs, _ := splitKey(key)
	return slices.Contains(dirs, dir)
}

// SameRates reports whether two sets of settings give each direction the same rate.
func SameRates(a, b Given) bool { return a.both("rate") == b.both("rate") }

// both returns a name's value in each of the Directions, or "" where it has none.
func (g Given) both(name string) (values [2]string) {
	for i, dir := range queue.Directions() {
		_, values[i], _ = g.lookup(dir, name)
	}
	return values
}

// shortKey leaves out the direction where that means the same.
func shortKey(dir queue.Direction, name string, values [2]string) string {
	if isRate(name) && dir == queue.Egress || !isRate(name) && values[0] == values[1] {
		return name
	}
	return dir.Key(name)
}

// take makes a name's keys those of from.
func (g Given) take(from Given, name string) {
	for _, key := range keysOf(name) {
		if delete(g, key); from[key] != "" {
			g[key] = from[key]
		}
	}
}

func keysOf(name string) []string {
	return []string{name, queue.Egress.Key(name), queue.Ingress.Key(name)}
}

// namesIn lists the keys without their directions, in order and once each.
func namesIn(all ...Given) (names []string) {
	for _, g := range all {
		for key := range g {
			_, name, _ := CutDirection(key)
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}
