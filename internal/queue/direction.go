package queue

// Direction is spelt as in keys, the journal and JSON.
type Direction string

// The directions.
const (
	Egress  Direction = "egress"
	Ingress Direction = "ingress"
)

// Directions returns the two, egress first.
func Directions() []Direction { return []Direction{Egress, Ingress} }

// Opposite returns the other one.
func (d Direction) Opposite() Direction {
	if d == Egress {
		return Ingress
	}
	return Egress
}

// Key returns the key that gives a setting for this direction alone.
func (d Direction) Key(name string) string { return string(d) + "." + name }
