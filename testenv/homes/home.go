// Package homes judges aqmctl on loads that nobody has tuned it on. It draws
// homes from a seed, each an ordinary scenario file, runs each with no shaper,
// under an expert's cake and under aqmctl, and says where aqmctl did worse.
package homes

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"time"

	"aqmctl/control/units"
	"aqmctl/testenv/scenario"
)

// A Home is a line and the hosts behind it. Downloads are its forward flows.
type Home struct {
	// Number counts the homes of a seed from 1.
	Number int
	*scenario.Scenario
}

// Usual is the length of a run. The warm-up is the time that a rate which is
// not given has to be found in.
const Usual, warmup = 20 * time.Second, 6 * time.Second

// Draw returns a seed's home of that number, which no other home affects.
func Draw(seed uint64, number int, length time.Duration) (Home, error) {
	d := dice{rand.New(rand.NewPCG(seed, uint64(number)))}
	l := drawLine(d)
	h := drawHousehold(d, l)
	btf := d.chance(0.4)

	var text strings.Builder
	kernel := map[bool]string{true: "BTF", false: "no BTF"}[btf]
	fmt.Fprintf(&text, "version = %d\ndescription = \"%s; %s; %s\"\n", scenario.Version, l, kernel, h)
	fmt.Fprintf(&text, "duration = %q\nwarmup = %q\nsample = \"100ms\"\nbtf = %t\n", units.FormatDuration(length), units.FormatDuration(min(warmup, length/3)), btf)
	var variants []string
	for _, w := range usualWays {
		if w != Fixed || !l.moves {
			variants = append(variants, fmt.Sprintf("%q", w.variant(nil)))
		}
	}
	fmt.Fprintf(&text, "algos = [%s]\n", strings.Join(variants, ", "))
	l.write(&text, length)
	h.write(&text)
	s, err := scenario.Parse(fmt.Sprintf("home-%d-%02d.toml", seed, number), []byte(text.String()))
	return Home{number, s}, err
}

// Steady reports whether the home's line keeps its rates.
func (h Home) Steady() bool { return !h.Link.Modem.Varies() }

type dice struct{ *rand.Rand }

func (d dice) chance(p float64) bool { return d.Float64() < p }

func (d dice) between(least, most float64) float64 { return least + (most-least)*d.Float64() }

// scale draws evenly in the logarithm.
func (d dice) scale(least, most float64) float64 { return least * math.Pow(most/least, d.Float64()) }

func pick[T any](d dice, from ...T) T { return from[d.IntN(len(from))] }

// rounded keeps two digits of a rate, which is easier to read and the same on
// every processor.
func rounded(bitsPerSecond float64) units.Rate {
	unit := math.Pow10(int(math.Log10(bitsPerSecond)) - 1)
	return units.Rate(math.Round(bitsPerSecond/unit) * unit)
}
