package control

import (
	"math"
	"time"

	"aqmctl/control/units"
)

var autoAlgorithm = &Algorithm{
	Name:     "auto",
	Summary:  "PI² on each flow's queueing delay; needs only the rate",
	FastLane: true,
	Fair:     true,
	Spaced:   true,
	Params:   table(tickRow.fixed("16ms")),
	build:    func() Controller { return new(auto) },
}

type auto struct {
	gauge gauge
	tick  time.Duration

	root  float64 // the square root of the probability
	delay float64 // seconds
}

func (a *auto) Step(s *Sample) Decision {
	a.root *= math.Pow(idleDecay, sleptTicks(s, a.tick))
	delay, target := a.gauge.delays(s)
	a.root = clamp(a.root+0.16*(delay-target)+3*(delay-a.delay), 0, 1)
	if s.Packets == 0 {
		a.root *= idleDecay
	}
	a.delay = delay
	return Decision{Probability: chance(a.root * a.root), DropAbove: 0.25}
}

func (a *auto) Tune(p Params) { a.gauge, a.tick = newGauge(p, p.Target()), p.Tick() }

func (a *auto) Reset(p units.Probability) { a.root, a.delay = math.Sqrt(clamp(float64(p), 0, 1)), 0 }

func (a *auto) State(report func(string, float64)) {
	report("delay_seconds", a.delay)
	report("root_probability", a.root)
}
