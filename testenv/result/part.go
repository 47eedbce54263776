package result

import (
	"maps"
	"slices"
	"strings"
)

// A Part is some of a run's flows that are measured together: "group.NAME" or
// "host.NAME", after "reverse_" for those against the main direction.
type Part string

// PartOf names the flows of a group or a host in one direction.
func PartOf(kind, name string, reverse bool) Part {
	if reverse {
		kind = "reverse_" + kind
	}
	return Part(kind + "." + name)
}

const (
	shareSuffix = ".share_percent"
	rateSuffix  = ".mbit_per_s"
)

// Share is the key of the part's share of all that was delivered its way.
func (p Part) Share() Key { return Key(p + shareSuffix) }

// Rate is the key of what the part delivered, counted as the line counts it.
func (p Part) Rate() Key { return Key(p + rateSuffix) }

func partMeasure(key Key) (Measure, bool) {
	label := func(part string) string {
		kind, name, _ := strings.Cut(part, ".")
		return strings.ReplaceAll(kind, "_", " ") + " " + name
	}
	if part, ok := strings.CutSuffix(string(key), shareSuffix); ok {
		return Measure{Key: key, Label: "share of " + label(part), Unit: "%", Digits: 1, Noise: 3}, true
	}
	part, ok := strings.CutSuffix(string(key), rateSuffix)
	return Measure{Key: key, Label: "rate of " + label(part), Unit: "Mbit/s", Digits: 2, RelativeNoise: 0.1}, ok
}

// partMeasures returns the measures of parts that any of the groups has.
func partMeasures(groups []*Group) (all []Measure) {
	keys := map[Key]Estimate{}
	for _, g := range groups {
		maps.Copy(keys, g.Measures)
	}
	for _, key := range slices.Sorted(maps.Keys(keys)) {
		if m, ok := partMeasure(key); ok {
			all = append(all, m)
		}
	}
	return all
}
