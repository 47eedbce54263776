package units

import (
	"math"
	"regexp"
	"strconv"
	"strings"
)

// largest keeps every parsed value exact as a float64.
const largest = 1 << 53

var quantityPattern = regexp.MustCompile(`^\+?((?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*([\pL/]*)$`)

// quantity is a number that is not negative, and its unit in lower case.
type quantity struct {
	digits string
	number float64
	unit   string
}

func splitQuantity(s string) (quantity, bool) {
	m := quantityPattern.FindStringSubmatch(strings.TrimSpace(s))
	if m == nil {
		return quantity{}, false
	}
	number, err := strconv.ParseFloat(m[1], 64)
	return quantity{m[1], number, strings.ToLower(m[2])}, err == nil
}

// times returns the quantity in base units, and whether that fits.
func (q quantity) times(scale float64) (int64, bool) {
	n := math.Round(q.number * scale)
	if n > largest {
		return 0, false
	}
	return int64(n), true
}

type multiple struct {
	unit  string
	scale int64
}

// spell writes n in the first multiple that holds it exactly in three decimals,
// or else in the last.
func spell(n int64, multiples ...multiple) string {
	last := len(multiples) - 1
	for _, m := range multiples[:last] {
		// Decimals of a huge number would not survive the float that reads them.
		if n >= m.scale && (n%m.scale == 0 || n < 1<<48 && n%(m.scale/1000) == 0) {
			return strconv.FormatFloat(float64(n)/float64(m.scale), 'f', -1, 64) + m.unit
		}
	}
	return strconv.FormatInt(n, 10) + multiples[last].unit
}
