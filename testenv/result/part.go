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
	// These are only of groups whose packets were timed.
	goodputSuffix = ".goodput_percent"
	lossSuffix    = ".loss_percent"
	waitP50Suffix = ".wait_p50_ms"
	waitP99Suffix = ".wait_p99_ms"
)

// partKinds are the measures that a part can have. Each Key is a suffix.
var partKinds = []Measure{
	{Key: shareSuffix, Label: "share", Unit: "%", Digits: 1, Noise: 3},
	{Key: rateSuffix, Label: "rate", Unit: "Mbit/s", Digits: 2, RelativeNoise: 0.1},
	{Key: goodputSuffix, Label: "goodput", Unit: "%", Digits: 1, Noise: 3, Headline: true},
	{Key: lossSuffix, Label: "loss", Unit: "%", Better: Lower, Digits: 2, Noise: 0.1, RelativeNoise: 0.25, Headline: true},
	{Key: waitP50Suffix, Label: "wait p50", Unit: "ms", Better: Lower, Digits: 2, Noise: 0.5, RelativeNoise: 0.2},
	{Key: waitP99Suffix, Label: "wait p99", Unit: "ms", Better: Lower, Digits: 2, Noise: 1, RelativeNoise: 0.3, Headline: true},
}

// Goodput is the key of the part's goodput, as a share of the line.
func (p Part) Goodput() Key { return Key(p + goodputSuffix) }

// Loss is the key of the share of the part's packets that the router dropped.
func (p Part) Loss() Key { return Key(p + lossSuffix) }

// WaitP50 is the key of the median wait of the part's packets in the router.
func (p Part) WaitP50() Key { return Key(p + waitP50Suffix) }

// WaitP99 is the key of the 99th percentile of that wait.
func (p Part) WaitP99() Key { return Key(p + waitP99Suffix) }

// Share is the key of the part's share of all that was delivered its way.
func (p Part) Share() Key { return Key(p + shareSuffix) }

// Rate is the key of what the part delivered, counted as the line counts it.
func (p Part) Rate() Key { return Key(p + rateSuffix) }

func partMeasure(key Key) (Measure, bool) {
	for _, m := range partKinds {
		if part, ok := strings.CutSuffix(string(key), string(m.Key)); ok {
			kind, name, _ := strings.Cut(part, ".")
			m.Key, m.Label = key, m.Label+" of "+strings.ReplaceAll(kind, "_", " ")+" "+name
			return m, true
		}
	}
	return Measure{}, false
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
