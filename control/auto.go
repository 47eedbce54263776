package control

import (
	"math"
	"time"

	"aqmctl/control/units"
)

var autoAlgorithm = &Algorithm{
	Name:     "auto",
	Summary:  "PI² on each flow's delay, with the least queue that keeps its share full; needs only the rate",
	FastLane: true,
	Fair:     true,
	Spaced:   true,
	Params: Table(
		limitRow.derivedValue("rtt, and at least 100ms and 20 targets; with charge-drops, also 192 frames or 1s", autoLimit),
		ChoiceParam("variant", "for research: the law with one part taken out or put in", autoVariants...).Fixed(standard),
	),
	Build: func() Controller { return new(auto) },
}

func autoLimit(p Params) value {
	return limitOfAtLeast(p, p.deeper(units.TimeDepth(max(p.RTT(), 100*time.Millisecond)), p.Target().Scale(20)))
}

// The gains act on the square root of the probability, since a TCP window goes
// with its inverse, and on the error as a multiple of the aim.
const (
	// Each rtt the integral moves by autoAlpha·error·(integral + autoSeed). It grows
	// by a factor, so it is gentle on one large window and quick on a flood.
	autoAlpha = 0.12
	autoSeed  = 0.033
	autoBeta  = 0.12
	// The errors that the integral and the proportional term see stop here. Slow
	// start overshoots by far more, and needs only one signal a round trip.
	autoMostIntegralError     = 3
	autoMostProportionalError = 2
	// After a signal the proportional term waits this many rtt for the answer.
	autoPause = 0.7
	// Past this integral (p = 1/4), marks are not slowing the sender.
	autoOverload = 0.5
	// The link is congested when its queue is this many targets long.
	autoCongested = 2
	// A satellite takes less than this, and a handshake that had to be repeated more.
	autoLongestRTT = 900 * time.Millisecond
)

// auto is PI² on the delay of one flow's queue. Times are in seconds.
type auto struct {
	gauge gauge
	tick  time.Duration
	rtt   float64
	// byFlow is set if the user has left rtt and target to us.
	byFlow  bool
	variant string

	aim      autoAim
	trial    autoTrial
	integral float64
	delay    float64
	lanes    float64 // a recent average
}

func (a *auto) Step(s *Sample) Decision {
	a.integral *= math.Pow(idleDecay, sleptTicks(s, a.tick))
	v := a.view(s)

	a.delay = v.blendedDelay()
	a.aim.update(&v, s, a.integral, a.variant)
	haste := a.trial.apply(a.variant, &a.delay, &v)
	excess := a.delay/a.aim.seconds - 1
	if a.aim.isBurst(&v) && a.variant != noBalance {
		excess = min(excess, 0)
	}

	a.feedForward(&v)
	a.integral += haste * autoAlpha * v.dt / v.rtt * min(excess, autoMostIntegralError) * (a.integral + autoSeed)
	a.integral = clamp(a.integral, 0, 1)

	push := autoBeta * min(excess, autoMostProportionalError)
	if a.aim.sinceSignal < autoPause*v.rtt && a.variant != noPause {
		push = min(push, 0)
	}
	root := clamp(a.integral+push, 0, 1)

	d := Decision{Probability: chance(root * root), DropAbove: 1, EvenEmpty: v.congested()}
	if a.integral > autoOverload {
		d.DropAbove = 0
	}
	return d
}

// feedForward is NFL's idea. TCP holds a window w at p = 1.5/w², so when flows
// join a congested link, the integral starts from what their share calls for.
func (a *auto) feedForward(v *laneView) {
	const growth, memory = 1.2, 0.3
	if v.lanes > growth*a.lanes && v.congested() && a.variant != noFeedForward {
		window := v.rtt / v.frame
		a.integral = max(a.integral, min(math.Sqrt(1.5)/window, autoOverload))
	}
	a.lanes += (v.lanes - a.lanes) * min(v.dt/memory, 1)
}

// laneView is a sample as times.
type laneView struct {
	dt     float64
	lanes  float64
	own    float64 // the lane's backlog at its share
	link   float64 // the whole backlog at the whole rate
	frame  float64 // one frame at the lane's share
	target float64
	rtt    float64
}

func (a *auto) view(s *Sample) laneView {
	perByte := 8 / float64(a.gauge.rate(s))
	v := laneView{
		dt:    clamp(s.Elapsed.Seconds(), 0, 4*a.tick.Seconds()),
		lanes: float64(max(s.Lanes, 1)),
		own:   float64(max(s.Bytes, 0)) * perByte,
		frame: float64(a.gauge.link.Frame) * perByte,
	}
	v.link = float64(max(s.LinkBytes, s.Bytes, 0)) * 8 / float64(max(s.Drain, a.gauge.rate(s)))

	link, target := a.gauge.link, a.gauge.reference
	v.target = max(target.Time(link.Rate, link.Frame).Seconds(), 1e-6)
	// A flow on a longer path than was expected gets what that rtt would give it.
	if v.rtt = a.rtt; a.byFlow && s.RTT.Seconds() > a.rtt && s.RTT < autoLongestRTT {
		v.rtt, v.target = s.RTT.Seconds(), max(v.target, s.RTT.Seconds()/targetsInRTT)
	}
	if target.InPackets() && s.Packets > 0 && s.Bytes > 0 {
		// Then a packet counts as a frame, whatever its size.
		size := float64(s.Bytes) / float64(s.Packets) / float64(link.Frame)
		v.target, v.frame = v.target*size, v.frame*size
	}
	// Under a cap, as on a slow link, a shorter queue than this is a single packet.
	if s.Drain < link.Rate/2 {
		v.target = max(v.target, 1.5*v.frame/v.lanes)
	}
	return v
}

// crowding goes from 0 to 1 as one frame at the lane's share comes to outlast the
// target many times. The lane's own delay then tells little.
func (v *laneView) crowding() float64 {
	const halfway = 6 // targets to a frame
	coarse := v.frame * v.frame
	return coarse / (coarse + halfway*halfway*v.target*v.target)
}

// blendedDelay is mostly the lane's own delay, and in a crowd the link's.
func (v *laneView) blendedDelay() float64 {
	const mostOwn = 0.7
	own := mostOwn * (1 - v.crowding())
	return own*v.own + (1-own)*v.link
}

func (v *laneView) congested() bool { return v.link > autoCongested*v.target }

func (a *auto) Tune(p Params) {
	a.gauge, a.tick = newGauge(p, p.Target()), p.Tick()
	a.rtt, a.variant = p.RTT().Seconds(), p.Choice("variant")
	a.byFlow = !p.given("rtt") && !p.given("target")
}

func (a *auto) Reset(p units.Probability) {
	a.integral, a.delay, a.lanes = math.Sqrt(clamp(float64(p), 0, 1)), 0, 0
	a.aim, a.trial = newAutoAim(), newAutoTrial()
}

func (a *auto) State(report func(string, float64)) {
	report("delay_seconds", a.delay)
	report("aim_seconds", a.aim.seconds)
	report("calm_seconds", a.aim.calm)
	report("shortfall", a.aim.shortfall)
	report("integral", a.integral)
}
