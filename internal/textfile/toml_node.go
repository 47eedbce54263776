package textfile

import (
	"fmt"
	"slices"
	"strings"

	"aqmctl/internal/human"
)

// Kind is the type of a node, in words that fit an error message.
type Kind string

// The kinds of node. Dates and times are read as strings.
const (
	Table  Kind = "a table"
	Array  Kind = "an array"
	String Kind = "a string"
	Number Kind = "a number"
	Bool   Kind = "true or false"
)

// Node is a key and its value.
type Node struct {
	// Name is the key as written. An array's elements have the array's.
	Name string
	Line int
	Kind Kind
	// Text is a scalar's value without stray spaces; a number's is in decimal.
	Text string
	// Children are a table's entries or an array's elements, in the file's order.
	Children []*Node

	path   string
	place  string // goes before an error, where a line does not say enough
	byName map[string]*Node
	// defined is set once a header or a value has named the node itself.
	defined bool
}

// Key returns the name in lower case, with hyphens for underscores.
func (n *Node) Key() string {
	return strings.ReplaceAll(strings.ToLower(strings.TrimSpace(n.Name)), "_", "-")
}

// Scalar returns the text of a string, number or boolean.
func (n *Node) Scalar() (string, error) {
	if n.Kind == Table || n.Kind == Array {
		return "", n.Errorf("%q must be a single value, not %s", n.Name, n.Kind)
	}
	return n.Text, nil
}

// Entries returns a table's children.
func (n *Node) Entries() ([]*Node, error) {
	if n.Kind != Table {
		return nil, n.Errorf("%q must be a table, not %s: write it as a [section]", n.Name, n.Kind)
	}
	return n.Children, nil
}

// Fields returns a table's children by Key, and refuses any but the known keys.
// Tables or arrays whose names differ only in spelling are joined.
func (n *Node) Fields(known ...string) (map[string]*Node, error) {
	entries, err := n.Entries()
	if err != nil {
		return nil, err
	}
	fields := make(map[string]*Node, len(known))
	for _, entry := range entries {
		key := entry.Key()
		first := fields[key]
		switch {
		case !slices.Contains(known, key):
			if meant, near := human.Nearest(key, known); near {
				return nil, entry.Errorf("unknown key %q: did you mean %s?", entry.Name, meant)
			}
			return nil, entry.Errorf("unknown key %q: use %s", entry.Name, strings.Join(known, ", "))
		case first == nil:
			own := *entry
			own.Children = slices.Clone(entry.Children)
			fields[key] = &own
		case first.Kind == entry.Kind && (entry.Kind == Table || entry.Kind == Array):
			first.Children = append(first.Children, entry.Children...)
			slices.SortStableFunc(first.Children, func(a, b *Node) int { return a.Line - b.Line })
		default:
			return nil, entry.repeats(first)
		}
	}
	return fields, nil
}

// Errorf returns an *Error at the node's line.
func (n *Node) Errorf(format string, args ...any) error {
	return &Error{n.path, n.Line, fmt.Errorf("%s%w", n.place, fmt.Errorf(format, args...))}
}

func (n *Node) repeats(first *Node) error {
	return n.Errorf("%q is already given on line %d: keep one", n.Name, first.Line)
}

// Error is a mistake at a line of a file.
type Error struct {
	Path string
	Line int
	Err  error
}

func (e *Error) Error() string { return fmt.Sprintf("%s:%d: %v", e.Path, e.Line, e.Err) }

// Unwrap returns the cause.
func (e *Error) Unwrap() error { return e.Err }
