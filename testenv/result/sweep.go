package result

import "strings"

// Sweep is a run's place on each swept key, in the order that they were given.
type Sweep []Point

// Point is one value of a swept key, as the user spelt it: "rtt" and "40ms".
type Point struct {
	Key   string `json:"key"`
	Value string `json:"value"`
}

// String returns the form "rtt=40ms flows=8".
func (s Sweep) String() string {
	parts := make([]string, len(s))
	for i, p := range s {
		parts[i] = p.Key + "=" + p.Value
	}
	return strings.Join(parts, " ")
}

// Value returns the place on a key, or "" if that was not swept.
func (s Sweep) Value(key string) string {
	for _, p := range s {
		if p.Key == key {
			return p.Value
		}
	}
	return ""
}
