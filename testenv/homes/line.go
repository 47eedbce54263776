package homes

import (
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"strings"
	"time"

	"aqmctl/control/units"
)

// A line is a home's way to the Internet.
type line struct {
	// down and up are the rates, at their best if the line moves.
	down, up           units.Rate
	rtt, buffer, burst time.Duration
	moves              bool
	// movesSeed draws the steps, so that a longer run changes nothing else.
	movesSeed uint64
}

const (
	slowestDown, fastestDown = 3e6, 100e6
	mostLopsided             = 20
	// Under slowestUp one packet takes as long as the game's margin several times
	// over. fastestUp bounds what a run costs.
	slowestUp, fastestUp = 1e6, 20e6
	// A line that moves has, at its worst, this much of its best.
	worstShare = 0.4
)

func drawLine(d dice) line {
	// A run costs as much as its line is fast, so fast lines are rarer: half are
	// under 13 Mbit/s, and one in six is over 50.
	down := slowestDown * math.Pow(fastestDown/slowestDown, math.Pow(d.Float64(), 1.25))
	l := line{down: rounded(down)}
	up := d.scale(max(float64(l.down)/mostLopsided, slowestUp), min(float64(l.down), fastestUp))
	l.up = max(rounded(up), l.down/mostLopsided)
	l.rtt = time.Duration(math.Round(d.scale(5, 150))) * time.Millisecond
	l.buffer = time.Duration(math.Round(d.scale(5, 100))) * 10 * time.Millisecond
	if d.chance(0.4) {
		l.burst = time.Duration(2+d.IntN(7)) * time.Millisecond
	}
	l.moves, l.movesSeed = d.chance(0.3), d.Uint64()
	return l
}

// worst returns what can be counted on of one of the line's rates.
func (l line) worst(rate units.Rate) float64 {
	if l.moves {
		return worstShare * float64(rate)
	}
	return float64(rate)
}

func (l line) String() string {
	text := fmt.Sprintf("%g/%g Mbit/s, %s, a buffer of %s", float64(l.down)/1e6, float64(l.up)/1e6, units.FormatDuration(l.rtt), units.FormatDuration(l.buffer))
	if l.burst > 0 {
		text += ", bursts of " + units.FormatDuration(l.burst)
	}
	if l.moves {
		text += ", moving"
	}
	return text
}

func (l line) write(w io.Writer, length time.Duration) {
	// An expert stays further under the line on the way in, where the shaper comes
	// after the modem's queue. A rate that is steered starts from the line's mean.
	down, up := 0.93, 0.97
	if l.moves {
		down, up = (1+worstShare)/2, (1+worstShare)/2
	}
	part := func(rate units.Rate, share float64) units.Rate {
		return units.Rate(math.Round(float64(rate)*share/1e3)) * units.Kbit
	}
	fmt.Fprintf(w, "\n[link] # the expert's rates\nrate = %q\nreverse-rate = %q\nrtt = %q\n", part(l.down, down), part(l.up, up), units.FormatDuration(l.rtt))
	fmt.Fprint(w, "\n[modem]\nposition = \"before\"\n")
	l.writeModem(w, l.down, 0, length)
	fmt.Fprint(w, "\n[modem.reverse]\n")
	l.writeModem(w, l.up, 1, length)

	fmt.Fprint(w, "\n[algo.kernel-cake]\nnat = true\ningress = true\n\"egress.isolation\" = \"dual-srchost\"\n\"ingress.isolation\" = \"dual-dsthost\"\n")
	const lopsided, usualRTT = 8, 100 * time.Millisecond
	if l.down >= lopsided*l.up {
		fmt.Fprint(w, "\"egress.ack-filter\" = true\n")
	}
	if l.rtt > usualRTT {
		fmt.Fprintf(w, "rtt = %q\n", units.FormatDuration(l.rtt))
	}
	if l.moves {
		const least = 0.9 * worstShare
		fmt.Fprintf(w, "\"egress.min-rate\" = %q\n\"egress.max-rate\" = %q\n", part(l.up, least), l.up)
		fmt.Fprintf(w, "\"ingress.min-rate\" = %q\n\"ingress.max-rate\" = %q\n", part(l.down, least), l.down)
	}
}

func (l line) writeModem(w io.Writer, rate units.Rate, direction uint64, length time.Duration) {
	fmt.Fprintf(w, "rate = %q\nbuffer = %q\n", rate, units.FormatDuration(l.buffer))
	if l.burst > 0 {
		fmt.Fprintf(w, "burst = %q\n", units.FormatDuration(l.burst))
	}
	if !l.moves {
		return
	}
	d := dice{rand.New(rand.NewPCG(l.movesSeed, direction))}
	var steps []string
	// The first step comes within the shortest run.
	for at := 500 * time.Millisecond; at < length; at += time.Duration(3+d.IntN(4)) * time.Second {
		steps = append(steps, fmt.Sprintf("  { at = %q, rate = %q },\n", units.FormatDuration(at), rounded(float64(rate)*d.between(worstShare, 1))))
	}
	fmt.Fprintf(w, "steps = [\n%s]\n", strings.Join(steps, ""))
}
