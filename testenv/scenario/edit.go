package scenario

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"aqmctl/internal/textfile"
)

// An Edit gives a value to a key of a scenario's file, whether or not the file has
// it. The Key is written with its tables, as in link.loss. One of a list's tables is
// picked by its number from 1, or a group of flows by its name: flows.probe.every.
type Edit struct{ Key, Value string }

// Edited reads the scenario again as if its file had the edits. Its Text stays the file's.
func (s *Scenario) Edited(edits ...Edit) (*Scenario, error) {
	if len(edits) == 0 {
		return s, nil
	}
	root, err := textfile.ParseTOML(s.path, []byte(s.Text))
	if err != nil {
		return nil, err
	}
	for _, e := range edits {
		if slices.Contains([]string{"version", "description", "algos"}, e.Key) {
			return nil, errors.New("that key does not change a run")
		}
		if err := set(root, strings.Split(e.Key, "."), e.Value); err != nil {
			return nil, err
		}
	}
	edited, err := fromTree(s.path, s.Text, root)
	// The line is that of the table, which is not where the mistake is.
	if at, ok := errors.AsType[*textfile.Error](err); ok {
		err = at.Err
	}
	return edited, err
}

// Overrider returns which of the Overrides would undo an edit of that key, or "".
func Overrider(key string) string {
	parts := strings.Split(key, ".")
	if len(parts) == 3 && parts[0] == "flows" {
		return map[string]string{"count": "flows", "cc": "cc"}[parts[2]]
	}
	return map[string]string{"link.rate": "rate", "link.rtt": "rtt"}[key]
}

func set(n *textfile.Node, path []string, value string) error {
	if len(path) == 0 {
		if len(n.Children) > 0 {
			return fmt.Errorf("%s holds several values: name one, as in link.mtu or flows.1.count", n.Key())
		}
		n.Kind, n.Text = textfile.String, value
		return nil
	}
	var below []*textfile.Node
	switch name := (&textfile.Node{Name: path[0]}).Key(); n.Kind {
	case textfile.Array:
		var err error
		if below, err = pick(n, path[0]); err != nil {
			return err
		}
	case textfile.Table:
		i := slices.IndexFunc(n.Children, func(child *textfile.Node) bool { return child.Key() == name })
		if i < 0 {
			child := *n // for its file and line
			child.Name, child.Children = path[0], nil
			i, n.Children = len(n.Children), append(n.Children, &child)
		}
		below = n.Children[i : i+1]
		// A lone table stands for a list of one.
		if (name == "flows" || name == "steps") && below[0].Kind == textfile.Table && below[0].Children != nil {
			only := *below[0]
			below[0].Kind, below[0].Children = textfile.Array, []*textfile.Node{&only}
		}
	default:
		return fmt.Errorf("%s is one value, with no keys under it", n.Key())
	}
	for _, child := range below {
		if err := set(child, path[1:], value); err != nil {
			return err
		}
	}
	return nil
}

// pick returns the item of a list that has that number, or all that have that name.
func pick(list *textfile.Node, which string) (picked []*textfile.Node, _ error) {
	if i, err := strconv.Atoi(which); err == nil && i >= 1 && i <= len(list.Children) {
		return list.Children[i-1 : i], nil
	}
	choices := fmt.Sprintf("1 to %d", len(list.Children))
	for _, item := range list.Children {
		name := ""
		for _, field := range item.Children {
			if field.Key() == "name" || field.Key() == "kind" && name == "" {
				name = strings.ToLower(field.Text)
			}
		}
		if name == which && name != "" {
			picked = append(picked, item)
		} else if name != "" && !strings.Contains(choices+",", " "+name+",") {
			choices += ", " + name
		}
	}
	if picked == nil {
		return nil, fmt.Errorf("%s has no %.40q: after it comes one of %s, and then the key", list.Key(), which, choices)
	}
	return picked, nil
}
