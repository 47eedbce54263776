package scenario

import (
	"cmp"
	"slices"
	"time"

	"aqmctl/control/units"
	"aqmctl/testenv/internal/line"
)

// Link is where the algorithm sits, and the path beyond it.
type Link struct {
	// Rate holds from the start, and is a Trace's mean. With no ReverseRate, no
	// algorithm manages the way back.
	Rate, ReverseRate units.Rate
	RTT               time.Duration
	MTU               int
	Offload           bool
	// With Steps or a Trace, the link is a line that pushes back.
	Steps  []Step
	Repeat time.Duration
	Trace  *line.Trace

	// Detours change RTT, in order of time. They start again every DetourRepeat.
	Detours      []Detour
	DetourRepeat time.Duration
	Loss         float64
	Jitter       time.Duration

	// Ingress is set if the modem is before the router: forward flows are then
	// downloads.
	Ingress bool
	// Modem is in the way of forward flows, and ReverseModem of the others.
	Modem, ReverseModem Modem
}

// A Step is a rate and the time from which it holds.
type Step = line.Step

// A Detour is a time, and how much longer every round trip is from then on
// than at the start.
type Detour struct{ At, By time.Duration }

// A Modem is a line with a dumb buffer. The zero value is none.
type Modem struct {
	line.Line
	Buffer units.Depth
	// Burst, if not 0, is the time between the modem's turns to send.
	Burst time.Duration
}

// Line returns the link's own line.
func (l Link) Line() line.Line {
	return line.Line{Rate: l.Rate, Steps: l.Steps, Repeat: l.Repeat, Trace: l.Trace}
}

// Peak returns the highest rate of a direction, or of the other if it has none.
func (l Link) Peak(reverse bool) units.Rate {
	if reverse {
		return cmp.Or(l.ReverseRate, l.ReverseModem.Peak(), l.Line().Peak())
	}
	return l.Line().Peak()
}

// Capacity returns the line that a direction's goodput is measured against in a
// run of that length, and whether it is a modem's: one that varies while the
// link does not, or else the slower.
func (l Link) Capacity(reverse bool, length time.Duration) (_ line.Line, isModem bool) {
	own, modem := l.Line(), l.Modem.Line
	if reverse {
		own, modem = line.Line{Rate: l.ReverseRate}, l.ReverseModem.Line
	}
	if modem.Exists() && (!own.Exists() || modem.Varies() && !own.Varies() || modem.Mean(length) < own.Mean(length)) {
		return modem, true
	}
	return own, false
}

// DetourAt returns how much longer every round trip is at t than at the start.
func (l Link) DetourAt(t time.Duration) time.Duration {
	if l.DetourRepeat > 0 {
		t %= l.DetourRepeat
	}
	after, _ := slices.BinarySearchFunc(l.Detours, t+1, func(d Detour, t time.Duration) int { return cmp.Compare(d.At, t) })
	if after == 0 {
		return 0
	}
	return l.Detours[after-1].By
}

// Changes returns in order each time after the start and before end at which a
// line takes a step or the round trip changes.
func (l Link) Changes(end time.Duration) []time.Duration {
	var times []time.Duration
	for _, each := range l.lines() {
		for _, s := range each.Schedule(end) {
			times = append(times, s.At)
		}
	}
	for base := time.Duration(0); base < end && l.Detours != nil; base += cmp.Or(l.DetourRepeat, end) {
		times = append(times, base)
		for _, d := range l.Detours {
			times = append(times, base+d.At)
		}
	}
	slices.Sort(times)
	return slices.DeleteFunc(slices.Compact(times), func(t time.Duration) bool { return t == 0 || t >= end })
}

func (l Link) lines() []line.Line { return []line.Line{l.Line(), l.Modem.Line, l.ReverseModem.Line} }
