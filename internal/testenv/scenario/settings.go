package scenario

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"aqmctl/control"
	"aqmctl/control/units"
	"aqmctl/internal/direction"
	"aqmctl/internal/settings"
	"aqmctl/internal/spelling"
	"aqmctl/internal/testenv/qdisc"
	"aqmctl/internal/tomlfile"
)

// PeerPrefix turns a kernel qdisc's name into an algorithm's.
const PeerPrefix = "kernel-"

// Algorithms lists all that can manage a bottleneck: ours, then the peers.
func Algorithms() []string {
	var names []string
	for _, a := range control.Algorithms() {
		names = append(names, a.Name)
	}
	for _, kind := range qdisc.Peers() {
		names = append(names, PeerPrefix+kind)
	}
	return names
}

// CheckAlgo refuses a name that is not among the Algorithms.
func CheckAlgo(name string) error {
	names := Algorithms()
	if slices.Contains(names, name) {
		return nil
	}
	nearest, near := spelling.Nearest(name, names)
	if slices.Contains(names, PeerPrefix+name) {
		nearest, near = PeerPrefix+name, true
	}
	if near {
		return fmt.Errorf("unknown algorithm %.40q; did you mean %s?", name, nearest)
	}
	return fmt.Errorf("unknown algorithm %.40q; choose from %s", name, strings.Join(names, ", "))
}

// CheckKey refuses a setting that a benchmark would not obey.
func CheckKey(algo, key string) error {
	kind, isPeer := strings.CutPrefix(algo, PeerPrefix)
	switch {
	case isPeer && !slices.Contains(qdisc.Keys(kind), key):
		return fmt.Errorf("%s has no key %.40q; it has %s", algo, key, strings.Join(qdisc.Keys(kind), ", "))
	case key == "rate" || key == "algo" || strings.Contains(key, "."):
		return fmt.Errorf("%.40q is not a setting here: use [link] or --rate for the rate, --algo for the algorithm, and no direction", key)
	}
	return nil
}

// readSettings reads [settings] and each [algo.NAME].
func (s *Scenario) readSettings(common, byAlgo *tomlfile.Node) (err error) {
	if common != nil {
		// Tail drop has only the keys that every algorithm has.
		if s.Settings, err = s.readPairs(common, "taildrop"); err != nil {
			return err
		}
	}
	if byAlgo == nil {
		return nil
	}
	if byAlgo.Kind != tomlfile.Table {
		return byAlgo.Errorf(`algo holds tables such as [algo.red]; to choose algorithms, write algos = ["auto", "red"]`)
	}
	s.AlgoSettings = map[string]map[string]string{}
	for _, node := range byAlgo.Children {
		name := strings.ToLower(strings.TrimSpace(node.Name))
		if err := CheckAlgo(name); err != nil {
			return node.Errorf("%v", err)
		}
		if s.AlgoSettings[name] != nil {
			return node.Errorf("%s has two tables: join them", name)
		}
		if s.AlgoSettings[name], err = s.readPairs(node, name); err != nil {
			return err
		}
	}
	return nil
}

func (s *Scenario) readPairs(node *tomlfile.Node, algo string) (settings.Given, error) {
	if node.Kind != tomlfile.Table {
		return nil, node.Errorf("%.40q must be a table of settings", node.Name)
	}
	given, lines := settings.Given{}, map[string]*tomlfile.Node{}
	kind, isPeer := strings.CutPrefix(algo, PeerPrefix)
	for _, n := range node.Children {
		key := settings.CanonicalKey(n.Name)
		if !scalar(n) {
			return nil, n.Errorf("%.40q takes one value; an algorithm's own settings go in [algo.NAME]", n.Name)
		}
		err := errors.Join(CheckKey(algo, key), given.Add(key, n.Text))
		if err == nil && isPeer {
			err = (&qdisc.Peer{Kind: kind, Rate: s.Link.Rate, Frame: units.Size(s.Link.MTU + LinkHeader)}).Set(key, n.Text)
		}
		if err != nil {
			return nil, n.Errorf("%v", err)
		}
		lines[key] = n
	}
	if isPeer {
		return given, nil
	}
	all := settings.Given{"algo": algo, "rate": s.Link.Rate.String()}
	maps.Copy(all, s.Settings)
	maps.Copy(all, given)
	if _, _, err := settings.Resolve(all, direction.Egress, settings.Ethernet(s.Link.MTU)); err != nil {
		if bad, ok := errors.AsType[*settings.Error](err); ok && lines[bad.Key] != nil {
			node = lines[bad.Key]
		}
		return nil, node.Errorf("%v", err)
	}
	return given, nil
}
