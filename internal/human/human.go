// Package human is text for a person at a terminal: figures, which are rounded and not
// meant to be read back, foreign text made safe to show, and the word that was meant.
package human

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// Printable escapes what a terminal would obey rather than show. The kernel
// allows such bytes in an interface's name.
func Printable(text string) string {
	var b strings.Builder
	for _, r := range text {
		if unicode.IsGraphic(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return b.String()
}

// Count groups digits by thousands.
func Count(n uint64) string {
	if n < 1000 {
		return strconv.FormatUint(n, 10)
	}
	return fmt.Sprintf("%s,%03d", Count(n/1000), n%1000)
}

// Plural counts things whose plural ends in s.
func Plural[N int | uint64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return Count(uint64(n)) + " " + noun
}

// Number gives three significant digits, or all before the point.
func Number(x float64) string {
	if math.Abs(x) >= 100 {
		return strconv.FormatFloat(x, 'f', 0, 64)
	}
	return strconv.FormatFloat(x, 'g', 3, 64)
}

// Scale splits x into a number under 1000 and its SI prefix.
func Scale(x float64) (number, prefix string) {
	for _, prefix = range []string{"", "k", "M", "G", "T", "P", "E"} {
		if x < 999.5 {
			break
		}
		x /= 1000
	}
	return Number(x), prefix
}

// Amount spells x with a prefixed unit, as in 74.5 MB.
func Amount(x float64, unit string) string {
	number, prefix := Scale(x)
	return number + " " + prefix + unit
}

// Delay spells a wait in milliseconds, the one unit that queues are compared in.
func Delay(d time.Duration) string {
	return fmt.Sprintf("%.1f ms", d.Seconds()*1000)
}

// Percent spells a share of 1. Only none at all reads as 0%.
func Percent(share float64) string {
	switch {
	case share == 0:
		return "0%"
	case share < 0.0001:
		return "<0.01%"
	case share < 0.1:
		return fmt.Sprintf("%.2f%%", 100*share)
	}
	return fmt.Sprintf("%.0f%%", 100*share)
}

// Span gives the two largest units of a length of time.
func Span(d time.Duration) string {
	const minute, hour, day = 60, 60 * 60, 24 * 60 * 60
	switch s := int64(max(d, 0).Round(time.Second) / time.Second); {
	case s < minute:
		return fmt.Sprintf("%ds", s)
	case s < hour:
		return fmt.Sprintf("%dm %ds", s/minute, s%minute)
	case s < day:
		return fmt.Sprintf("%dh %dm", s/hour, s%hour/minute)
	default:
		return fmt.Sprintf("%dd %dh", s/day, s%day/hour)
	}
}
