package scenario

import (
	"errors"
	"slices"

	"aqmctl/internal/settings"
	"aqmctl/internal/textfile"
	"aqmctl/testenv/variant"
)

// readSettings reads [settings] and each [algo.NAME].
func (s *Scenario) readSettings(common, byAlgo *textfile.Node) (err error) {
	if common != nil {
		// Tail drop has only the keys that every algorithm has.
		plain, _ := variant.Named("taildrop")
		if s.Settings, err = s.readPairs(common, plain); err != nil {
			return err
		}
	}
	if byAlgo == nil {
		return nil
	}
	if byAlgo.Kind != textfile.Table {
		return byAlgo.Errorf(`algo holds tables such as [algo.red]; to choose algorithms, write algos = ["auto", "red"]`)
	}
	s.AlgoSettings = map[string]map[string]string{}
	for _, node := range byAlgo.Children {
		v, err := variant.Named(node.Name)
		if err != nil {
			return node.Errorf("%v", err)
		}
		if s.AlgoSettings[v.Name] != nil {
			return node.Errorf("%s has two tables: join them", v.Name)
		}
		if s.AlgoSettings[v.Name], err = s.readPairs(node, v); err != nil {
			return err
		}
	}
	return nil
}

func (s *Scenario) readPairs(node *textfile.Node, v variant.Variant) (_ settings.Given, err error) {
	if node.Kind != textfile.Table {
		return nil, node.Errorf("%.40q must be a table of settings", node.Name)
	}
	lines := map[string]*textfile.Node{}
	var walk func(prefix string, table *textfile.Node) error
	walk = func(prefix string, table *textfile.Node) error {
		for _, n := range table.Children {
			key := settings.CanonicalKey(prefix + n.Name)
			switch _, name, _ := settings.CutDirection(key); {
			case n.Kind == textfile.Table && slices.Contains([]string{"egress", "ingress", "rule"}, name):
				if err := walk(key+".", n); err != nil {
					return err
				}
				continue
			case !scalar(n):
				return n.Errorf("%.40q takes one value; an algorithm's own settings go in [algo.NAME]", n.Name)
			case name == "rate" && node.Key() == "settings":
				return n.Errorf(`"rate" is not a setting here: give it in [link], or for one algorithm in [algo.NAME]`)
			}
			if v, err = v.With(map[string]string{key: n.Text}); err != nil {
				return n.Errorf("%v", err)
			}
			lines[key] = n
		}
		return nil
	}
	if err := walk("", node); err != nil {
		return nil, err
	}
	if err := s.Check(v.Over(s.Settings)); err != nil {
		if bad, ok := errors.AsType[*settings.Error](err); ok && lines[bad.Key] != nil {
			node = lines[bad.Key]
		}
		return nil, node.Errorf("%v", err)
	}
	return v.Given, nil
}
