package settings

import (
	"aqmctl/control"
	"aqmctl/control/units"
	"aqmctl/internal/queue"
)

// draft is one direction's settings, each valid in itself, before they meet a
// device.
type draft struct {
	dir   queue.Direction
	given Given

	rate             rateSetting
	following        Following
	algorithm        *control.Algorithm
	params           map[string]string
	ecn, fastLane    bool
	calls, ackFilter bool
	l4s              bool
	fair             Fair
	link             string
	framing          units.Framing
	policy           queue.Policy
	// chargeDrops is nil if it is left to the direction and the device.
	chargeDrops *bool
	batch       bool
	split       queue.Split
}

// readDrafts checks every key and value, also those of a direction that is off,
// and returns a draft for each direction.
func readDrafts(given Given) (map[queue.Direction]*draft, error) {
	given, err := given.canonical()
	if err != nil {
		return nil, err
	}
	drafts := map[queue.Direction]*draft{}
	for _, dir := range queue.Directions() {
		if drafts[dir], err = readDraft(given, dir); err != nil {
			return nil, err
		}
	}
	// A bare key goes to each direction whose algorithm takes it, and is wrong
	// only if neither does.
	for _, key := range given.sortedKeys() {
		dirs, _ := splitKey(key)
		var inUse []*control.Algorithm
		for _, dir := range dirs {
			inUse = append(inUse, drafts[dir].algorithm)
		}
		if err := checkKey(key, inUse); err != nil {
			return nil, err
		}
	}
	return drafts, nil
}

func readDraft(given Given, dir queue.Direction) (*draft, error) {
	a, err := given.algorithm(dir)
	if err != nil {
		return nil, err
	}
	d := &draft{dir: dir, given: given, algorithm: a, params: map[string]string{},
		ecn: true, fastLane: a.FastLane, fair: FairOff, link: none,
		policy: queue.Policy{NAT: true, DSCP: queue.OneTier}, split: queue.SplitAuto}
	if a.Fair {
		d.fair, d.calls, d.l4s, d.ackFilter = FairHost, true, true, dir == queue.Egress
	}
	// The bare key is read even where the direction's own overrides it, so that a
	// wrong value cannot hide there. The table has link before what overrides it.
	for _, k := range commonKeys {
		if k.read == nil {
			continue
		}
		if bare, ok := given[k.Name]; ok {
			if err := k.read(new(draft), bare); err != nil {
				return nil, &Error{k.Name, err}
			}
		}
		if key, value, ok := given.lookup(dir, k.Name); ok {
			if err := k.read(d, value); err != nil {
				return nil, &Error{key, err}
			}
		}
	}
	if d.policy.Rules, err = given.rules(dir); err != nil {
		return nil, err
	}
	for _, row := range a.Params {
		for _, key := range []string{row.Name, dir.Key(row.Name)} {
			if value, ok := given[key]; ok {
				if err := row.Check(value); err != nil {
					return nil, &Error{key, err}
				}
				d.params[row.Name] = value
			}
		}
	}
	return d, nil
}

func (g Given) algorithm(dir queue.Direction) (*control.Algorithm, error) {
	key, name, ok := g.lookup(dir, "algo")
	if !ok {
		return control.Algorithms()[0], nil
	}
	a, err := parseAlgorithm(name)
	if err != nil {
		return nil, &Error{key, err}
	}
	return a, nil
}

// blame ties an error to the key that gave a name its value in this direction.
func (d *draft) blame(name string, err error) error {
	key, _, _ := d.given.lookup(d.dir, name)
	return &Error{key, err}
}
