// Package direction names the two ways that packets cross an interface.
package direction

// Direction is spelt as in keys, the journal and JSON.
type Direction string

// The directions.
const (
	Egress  Direction = "egress"
	Ingress Direction = "ingress"
)

// Both returns the two, egress first.
func Both() []Direction { return []Direction{Egress, Ingress} }

// Opposite returns the other one.
func (d Direction) Opposite() Direction {
	if d == Egress {
		return Ingress
	}
	return Egress
}

// Key returns the key that gives a setting for this direction alone.
func (d Direction) Key(name string) string { return string(d) + "." + name }
