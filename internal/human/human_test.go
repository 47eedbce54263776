package human

import (
	"math"
	"testing"
	"time"
)

func TestSpellings(t *testing.T) {
	for _, c := range [][2]string{
		{Printable("é\x1b[2J\n"), `é\x1b[2J\n`},
		{Count(1_002_003), "1,002,003"},
		{Plural(1, "flow"), "1 flow"},
		{Plural(0, "flow"), "0 flows"},
		{Amount(0, "B"), "0 B"},
		{Amount(999_600, "B"), "1 MB"},
		{Amount(74_505_454, "B"), "74.5 MB"},
		{Amount(math.MaxUint64, "B"), "18.4 EB"},
		{Number(12345.6), "12346"},
		{Percent(1e-7), "<0.01%"},
		{Percent(0.012), "1.20%"},
		{Percent(1), "100%"},
		{Span(-time.Hour), "0s"},
		{Span(59900 * time.Millisecond), "1m 0s"},
		{Span(1000 * time.Hour), "41d 16h"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}
