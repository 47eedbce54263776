package units

import (
	"fmt"
	"strings"
)

var ratePrefixes = map[string]float64{
	"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12,
	"ki": 1 << 10, "mi": 1 << 20, "gi": 1 << 30, "ti": 1 << 40,
}

// ParseRate reads a positive rate such as 95mbit, 1.5 Gbit/s or 100M. It refuses
// a bare number and spellings such as mbps, which tc reads as bytes and most
// people as bits.
func ParseRate(s string) (Rate, error) {
	q, ok := splitQuantity(s)
	if !ok || q.number == 0 {
		return 0, fmt.Errorf("%q is not a rate: write a positive number and a unit, such as 95mbit", s)
	}
	if q.unit == "" {
		return 0, fmt.Errorf("%q has no unit: write %[2]skbit for kilobits or %[2]smbit for megabits a second", s, q.digits)
	}
	for _, suffix := range []string{"bit", "bits", "bit/s", "bits/s", "bit/sec", "bits/sec", ""} {
		prefix, found := strings.CutSuffix(q.unit, suffix)
		if scale, known := ratePrefixes[prefix]; found && known {
			n, fits := q.times(scale)
			if !fits || n == 0 {
				return 0, fmt.Errorf("%q is out of range", s)
			}
			return Rate(n), nil
		}
	}
	for _, suffix := range []string{"bps", "b/s", "b/sec", "b"} {
		prefix, found := strings.CutSuffix(q.unit, suffix)
		if _, known := ratePrefixes[prefix]; found && known {
			return 0, fmt.Errorf("%q could be bits or bytes: write %[2]s%[3]sbit if you mean bits, or %.12[4]g%[3]sbit if you mean bytes",
				s, q.digits, prefix, 8*q.number)
		}
	}
	return 0, fmt.Errorf("%q has an unknown unit: use kbit, mbit or gbit", s)
}

// String spells the rate so that ParseRate reads it back exactly.
func (r Rate) String() string {
	return spell(int64(r), multiple{"gbit", 1e9}, multiple{"mbit", 1e6}, multiple{"kbit", 1e3}, multiple{"bit", 1})
}
