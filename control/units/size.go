package units

import "fmt"

var sizeUnits = map[string]float64{
	"": 1, "b": 1, "byte": 1, "bytes": 1,
	"k": 1 << 10, "kb": 1 << 10, "kib": 1 << 10,
	"m": 1 << 20, "mb": 1 << 20, "mib": 1 << 20,
	"g": 1 << 30, "gb": 1 << 30, "gib": 1 << 30,
}

// ParseSize reads a size such as 1500, 1500b or 64kb. As in tc, the multiples
// are powers of 1,024.
func ParseSize(s string) (Size, error) {
	q, ok := splitQuantity(s)
	scale, known := sizeUnits[q.unit]
	if !ok || !known {
		return 0, fmt.Errorf("%q is not a size: write a number of b, kb or mb, such as 64kb", s)
	}
	n, fits := q.times(scale)
	if !fits {
		return 0, fmt.Errorf("%q is out of range", s)
	}
	return Size(n), nil
}

// String spells the size so that ParseSize reads it back exactly.
func (s Size) String() string {
	for _, m := range [...]multiple{{"gb", 1 << 30}, {"mb", 1 << 20}, {"kb", 1 << 10}} {
		if n := int64(s); n > 0 && n%m.scale == 0 {
			return fmt.Sprintf("%d%s", n/m.scale, m.unit)
		}
	}
	return fmt.Sprintf("%db", int64(s))
}
