package controltest

import (
	"testing"

	"aqmctl/control"
	"aqmctl/control/units"
)

// testLink sends one frame a millisecond.
var testLink = control.Link{Rate: 12 * units.Mbit, Frame: 1500}

// build returns a controller on testLink, with the given target or, given "", its own.
func build(t *testing.T, a *control.Algorithm, target string) (control.Controller, control.Params) {
	t.Helper()
	given := map[string]string{}
	if target != "" {
		given["target"] = target
	}
	p, err := a.Resolve(testLink, given)
	if err != nil {
		t.Fatal(err)
	}
	return a.New(p), p
}

// standing is one tick of a queue that stays at n packets of the given size.
func standing(p control.Params, n int, size units.Size) *control.Sample {
	bytes, rate := units.Size(n)*size, p.Link().Rate
	s := &control.Sample{Elapsed: p.Tick(), Packets: n, Bytes: bytes, Share: rate, Drain: rate, Lanes: 1, LinkBytes: bytes}
	for range 10 {
		s.Arrivals = append(s.Arrivals, control.Arrival{Packets: n, Bytes: bytes, Wait: rate.Time(bytes)})
	}
	return s
}

// overloaded is one tick of a long queue that also overflows, so that a law has
// its signal whichever it goes by.
func overloaded(p control.Params, n int) *control.Sample {
	s := standing(p, n, testLink.Frame)
	s.Overflows = 1
	return s
}

// lane is one tick of a queue that gets a part of the link.
func lane(p control.Params, packets, lanes int) *control.Sample {
	s := standing(p, packets, testLink.Frame)
	s.Share, s.Lanes = testLink.Rate/units.Rate(lanes), lanes
	for i := range s.Arrivals {
		s.Arrivals[i].Wait = s.Share.Time(s.Bytes)
	}
	return s
}

func stepMany(c control.Controller, s *control.Sample, steps int) (p units.Probability) {
	for range steps {
		p = c.Step(s).At(s.Share.Time(s.Bytes))
	}
	return p
}

func stateOf(c control.Controller) map[string]float64 {
	state := map[string]float64{}
	c.State(func(name string, value float64) { state[name] = value })
	return state
}
