package scenario

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/settings"
	"aqmctl/internal/textfile"
)

// A table reads the keys of one TOML table and keeps the first error, so that
// the code that uses it reads as a list of keys.
type table struct {
	node   *textfile.Node
	fields map[string]*textfile.Node
	err    error
}

func open(node *textfile.Node, keys ...string) *table {
	t := &table{node: node}
	t.fields, t.err = node.Fields(keys...)
	return t
}

// refuse records an error at a key's line, or the table's if the key is absent.
func (t *table) refuse(when bool, key, format string, args ...any) {
	if !when || t.err != nil {
		return
	}
	at := t.node
	if field := t.fields[key]; field != nil {
		at = field
	}
	t.err = at.Errorf("%s: %s", key, fmt.Sprintf(format, args...))
}

func (t *table) need(key, example string) {
	t.refuse(t.fields[key] == nil, key, "missing: add a line such as %s = %q", key, example)
}

// list returns the items of an array. A lone value stands for a list of one.
func (t *table) list(key string) []*textfile.Node {
	switch field := t.fields[key]; {
	case field == nil || t.err != nil:
		return nil
	case field.Kind == textfile.Array:
		return field.Children
	default:
		return []*textfile.Node{field}
	}
}

func scalar(n *textfile.Node) bool { return n.Kind != textfile.Table && n.Kind != textfile.Array }

// read parses a key into its place, which keeps its value if the key is absent.
func read[T any](t *table, key string, into *T, parse func(string) (T, error)) {
	field := t.fields[key]
	if field == nil || t.err != nil {
		return
	}
	if t.refuse(!scalar(field), key, "takes one value, not a table or a list"); t.err != nil {
		return
	}
	value, err := parse(strings.TrimSpace(field.Text))
	t.refuse(err != nil, key, "%v", err)
	if err == nil {
		*into = value
	}
}

func text(s string) (string, error) { return s, nil }

// switchedOff reads a switch that is on by default.
func switchedOff(s string) (bool, error) {
	on, err := settings.ParseSwitch(s)
	return !on, err
}

func whole(least, most int) func(string) (int, error) {
	return func(s string) (int, error) {
		n, err := strconv.Atoi(strings.ReplaceAll(s, "_", ""))
		if err != nil || n < least || n > most {
			return 0, fmt.Errorf("%.40q is not a whole number from %d to %d", s, least, most)
		}
		return n, nil
	}
}

func span(least, most time.Duration) func(string) (time.Duration, error) {
	return func(s string) (time.Duration, error) {
		d, err := units.ParseDuration(s)
		if err == nil && (d < least || d > most) {
			err = fmt.Errorf("%.40q is not from %s to %s", s, units.FormatDuration(least), units.FormatDuration(most))
		}
		return d, err
	}
}

func oneOf[T ~string](choices ...T) func(string) (T, error) {
	return func(s string) (T, error) {
		if choice := T(strings.ToLower(s)); slices.Contains(choices, choice) {
			return choice, nil
		}
		return "", fmt.Errorf("%.40q is not one of %v", s, choices)
	}
}

func linkRate(s string) (units.Rate, error) {
	r, err := units.ParseRate(s)
	if err == nil && (r < settings.MinRate || r > settings.MaxRate) {
		err = fmt.Errorf("%.40q is not from %s to %s", s, settings.MinRate, settings.MaxRate)
	}
	return r, err
}

// congestionControl checks only the form: which there are is up to the kernel.
func congestionControl(s string) (string, error) {
	const longest = 15
	name := strings.ToLower(s)
	if name == "newreno" {
		name = "reno"
	}
	if name == "" || len(name) > longest || strings.Trim(name, "abcdefghijklmnopqrstuvwxyz0123456789_") != "" {
		return "", fmt.Errorf("%.40q is not the name of a congestion control, such as cubic, reno or bbr", s)
	}
	return name, nil
}
