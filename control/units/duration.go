package units

import (
	"fmt"
	"strings"
	"time"
)

var timeUnits = map[string]float64{
	"ns": 1,
	"us": 1e3, "µs": 1e3, "μs": 1e3, "usec": 1e3, "usecs": 1e3,
	"ms": 1e6, "msec": 1e6, "msecs": 1e6,
	"s": 1e9, "sec": 1e9, "secs": 1e9,
	"m": 60e9, "min": 60e9, "h": 3600e9,
}

// ParseDuration reads a time that is not negative, such as 5ms, 1.5 sec or
// 1m30s. Only 0 may go without a unit.
func ParseDuration(s string) (time.Duration, error) {
	q, ok := splitQuantity(s)
	if scale, known := timeUnits[q.unit]; ok && (known || q.unit == "" && q.number == 0) {
		n, fits := q.times(scale)
		if !fits {
			return 0, fmt.Errorf("%q is out of range", s)
		}
		return time.Duration(n), nil
	}
	if ok && q.unit == "" {
		return 0, fmt.Errorf("%q has no unit: write %[2]sms or %[2]ss", s, q.digits)
	}
	d, err := time.ParseDuration(strings.ToLower(strings.TrimSpace(s)))
	if err != nil || d < 0 || d > largest {
		return 0, fmt.Errorf("%q is not a time: write a number of us, ms or s, such as 100ms", s)
	}
	return d, nil
}

// FormatDuration spells a time in one unit, so that ParseDuration reads it back
// exactly.
func FormatDuration(d time.Duration) string {
	if d == 0 {
		return "0s"
	}
	return spell(int64(d), multiple{"s", 1e9}, multiple{"ms", 1e6}, multiple{"us", 1e3}, multiple{"ns", 1})
}
