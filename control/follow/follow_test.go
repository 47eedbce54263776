package follow

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"testing"
	"time"

	"pgregory.net/rapid"

	"aqmctl/control/units"
)

// A verdict sets a run's figures against their bounds.
type verdict struct {
	figures []float64
	misses  []string
}

func (v *verdict) within(what string, got, least, most float64) {
	if v.figures = append(v.figures, got); !(got >= least && got <= most) {
		v.misses = append(v.misses, fmt.Sprintf("%s is %.3g, not %.3g to %.3g", what, got, least, most))
	}
}

func (v *verdict) score(s simScore, share, p50, p95 float64) {
	v.within("the share", s.share, share, math.Inf(1))
	v.within("the p50", s.p50, 0, p50)
	v.within("the p95", s.p95, 0, p95)
}

// overSeeds runs a case for each of 8 seeds, or as many as AQMCTL_SEEDS says. Three in
// four must keep its bounds.
func overSeeds(t *testing.T, name string, run func(seed uint64, v *verdict)) {
	t.Run(name, func(t *testing.T) {
		t.Parallel()
		seeds, err := strconv.Atoi(os.Getenv("AQMCTL_SEEDS"))
		if err != nil {
			seeds = 8
		}
		var misses []string
		verdicts := make([]verdict, seeds)
		for i := range verdicts {
			if run(uint64(1+i), &verdicts[i]); verdicts[i].misses != nil {
				misses = append(misses, fmt.Sprintf("seed %d: %s", 1+i, verdicts[i].misses[0]))
			}
		}
		var medians []float64
		for n := range verdicts[0].figures {
			var column []float64
			for _, v := range verdicts {
				column = append(column, v.figures[n])
			}
			slices.Sort(column)
			medians = append(medians, column[seeds/2])
		}
		t.Logf("%s: medians %.3g; %d missed %q", t.Name(), medians, len(misses), misses[:min(len(misses), 2)])
		if len(misses) > seeds/4 {
			t.Fail()
		}
	})
}

// eachWay runs a line outbound and inbound.
func eachWay(t *testing.T, name string, seconds float64, line simLine, check func(*verdict, *simLine)) {
	for _, inbound := range []bool{false, true} {
		overSeeds(t, fmt.Sprintf("%s/inbound=%v", name, inbound), func(seed uint64, v *verdict) {
			l := line
			l.inbound = inbound
			simulate(seconds, seed, &l)
			check(v, &l)
		})
	}
}

func changed(flows []simFlow, change func(*simFlow)) []simFlow {
	for i := range flows {
		change(&flows[i])
	}
	return flows
}

func muted(n int, rtt float64) []simFlow {
	return changed(bulk(n, rtt, 1), func(f *simFlow) { f.mute = true })
}

func stepping(scale float64, flows []simFlow) simLine {
	return simLine{capacity: stepsOf(10, 20*scale, 8*scale, 30*scale, 12*scale),
		start: 20 * scale, least: 4 * scale, most: 40 * scale, flows: flows}
}

func pinged(l simLine, pings simPings) simLine {
	l.pings = pings
	return l
}

var answers = map[string]simPings{"echoes": echoed, "timestamps": stamped}

func TestFollowerFollowsSteps(t *testing.T) {
	for name, line := range map[string]simLine{
		"cubic":      stepping(1, bulk(4, 0.04, 1)),
		"bbr":        stepping(1, changed(bulk(4, 0.04, 2), func(f *simFlow) { f.bbr = f.host == 1 })),
		"near":       stepping(1, bulk(4, 0.01, 4)),
		"fast":       stepping(5, bulk(4, 0.02, 1)),
		"slow":       stepping(0.4, bulk(4, 0.04, 1)),
		"echoes":     pinged(stepping(1, muted(4, 0.04)), echoed),
		"timestamps": pinged(stepping(1, muted(4, 0.04)), stamped),
	} {
		eachWay(t, name, 40, line, func(v *verdict, l *simLine) { v.score(l.score(0, 40), 0.8, 5, 40) })
	}
}

func TestFollowerFollowsBothDirectionsAtOnce(t *testing.T) {
	overSeeds(t, "linux", func(seed uint64, v *verdict) {
		up, down := stepping(1, bulk(4, 0.04, 2)), simLine{inbound: true, capacity: flat(50), start: 48, flows: bulk(4, 0.04, 2)}
		simulate(40, seed, &up, &down)
		v.score(up.score(0, 40), 0.8, 5, 40)
		v.within("the steady direction's lowest rate", down.score(2, 40).lowest, 45, 50)
	})
	for name, pings := range answers {
		for _, rates := range [][2]float64{{10, 50}, {1, 5}, {10, 10}} {
			overSeeds(t, fmt.Sprint(name, rates), func(seed uint64, v *verdict) {
				up := simLine{capacity: flat(rates[0]), flows: muted(4, 0.02), pings: pings}
				down := simLine{inbound: true, capacity: flat(rates[1]), flows: muted(4, 0.02)}
				simulate(25, seed, &up, &down)
				frames := 3 * frame * 8 / rates[0] / 1e3
				v.score(up.score(6, 25), 0.75, max(10, frames), max(20, 2*frames))
				v.score(down.score(6, 25), 0.75, max(10, frames), max(20, 2*frames))
			})
		}
	}
}

func TestARoundTripIsNotHeldAgainstALightDirection(t *testing.T) {
	for name, down := range map[string]simLine{
		"followed":     {inbound: true, capacity: stepsOf(5, 50, 20), flows: muted(4, 0.02)},
		"not followed": {inbound: true, capacity: flat(50), flows: muted(4, 0.02), pinned: true},
	} {
		overSeeds(t, name, func(seed uint64, v *verdict) {
			up, down := simLine{capacity: flat(10), flows: []simFlow{{udp: true, offer: flat(2.5)}}, pings: echoed}, down
			simulate(20, seed, &up, &down)
			v.within("the lowest rate of a call's direction", up.score(0, 20).lowest, 2.5, math.Inf(1))
		})
	}
}

func TestFollowerFindsALineFromNothing(t *testing.T) {
	for _, rate := range []float64{2, 20, 200} {
		eachWay(t, fmt.Sprint(rate), 20, simLine{capacity: flat(rate), flows: bulk(4, 0.04, 1)}, func(v *verdict, l *simLine) {
			frame := frame * 8 / rate / 1e3
			if l.inbound {
				frame *= 3 // these senders do not pace, and their bursts meet the line first
			}
			share, p95 := 0.9, 7+2*frame
			if l.inbound && rate == 2 {
				// Two frames of a burst take 12 ms here, which passes for a queue and earns a cut.
				share, p95 = 0.88, 10+3*frame
			}
			v.score(l.score(10, 20), share, 3+frame, p95)
		})
	}
	for name, pings := range answers {
		eachWay(t, name, 16, simLine{capacity: flat(50), flows: muted(4, 0.02), pings: pings}, func(v *verdict, l *simLine) {
			v.score(l.score(6, 16), 0.85, 5, 15)
		})
	}
}

func TestFollowerFindsAQueueThatWasThereFirst(t *testing.T) {
	late := changed(bulk(4, 0.04, 1), func(f *simFlow) { f.offer = after(0.2, 0, 100) })
	burst := simFlow{udp: true, offer: after(0.25, 16, 0)}
	eachWay(t, "burst", 12, simLine{capacity: flat(8), flows: append(late, burst)}, func(v *verdict, l *simLine) {
		v.score(l.score(6, 12), 0.9, 5, 15)
	})
	for name, line := range map[string]simLine{"tcp": {flows: bulk(4, 0.04, 1)}, "pings": {flows: muted(4, 0.04), pings: stamped}} {
		line.capacity, line.warm = flat(20), 5
		eachWay(t, name, 20, line, func(v *verdict, l *simLine) { v.score(l.score(13, 20), 0.85, 5, 15) })
	}
}

func TestFollowerFindsABufferThatNeverEmpties(t *testing.T) {
	for name, pings := range answers {
		line := simLine{capacity: flat(10), depth: 0.1, flows: muted(10, 0.01), pings: pings, pingFrom: 1}
		eachWay(t, name, 12, line, func(v *verdict, l *simLine) { v.score(l.score(6, 12), 0.8, 5, 20) })
	}
}

// What the modem drops has passed the shaper, so on the way out the load says little of the line.
func TestFollowerFindsALineThatDropsMostOfTheLoad(t *testing.T) {
	for name, pings := range answers {
		for _, flows := range []int{4, 6, 8, 12, 16, 24, 32} {
			for _, depth := range []float64{0.07, 0.1, 0.2} {
				quic := changed(muted(flows, 0.012), func(f *simFlow) { f.quic, f.idleTill = true, 0.5 })
				overSeeds(t, fmt.Sprint(name, flows, depth), func(seed uint64, v *verdict) {
					l := simLine{capacity: flat(1.5), depth: depth, flows: quic, pings: pings}
					simulate(16, seed, &l)
					v.score(l.score(8, 16), 0.85, 12, 30)
				})
			}
		}
	}
}

// The buffer was full before the first ping, so all that shows of it is how it wavers.
func TestADrainWaitsForTheSendersToSlow(t *testing.T) {
	const step, capacity, buffer = 25 * time.Millisecond, 5 * units.Mbit, 50 * time.Millisecond
	for lag := 100 * time.Millisecond; lag < 800*time.Millisecond; lag += 150 * time.Millisecond {
		l, cutFor := NewLine(), time.Duration(0)
		l.Follow(In, units.Gbit, units.Mbit, units.Gbit)
		l.Guess(In)
		for i := 0; i < 100 && !l.State(In).Found; i++ {
			load, queue := capacity, buffer+time.Duration(min(i, 1)*(6+i%3))*time.Millisecond
			if rate := l.State(In).Rate; rate < capacity {
				if cutFor += step; cutFor > lag {
					load, queue = rate, 0
				}
			}
			l.Observe(Sample{Source: Router, Way: In, Delay: queue})
			l.Step(step, [Ways]Load{In: {Carried: load.Size(step), Offered: load.Size(step)}})
		}
		if s := l.State(In); !s.Found || s.Rate > capacity*11/10 {
			t.Errorf("senders that slow after %v: %+v", lag, s)
		}
	}
}

func TestARoutersLongRoundTripIsTriedAsAQueue(t *testing.T) {
	const step, load = 25 * time.Millisecond, 4 * units.Mbit
	for trip, tried := range map[time.Duration]bool{50 * time.Millisecond: false, 900 * time.Millisecond: true} {
		for way := range Ways {
			l, lowest := NewLine(), units.Gbit
			l.Follow(way, units.Gbit, units.Mbit, units.Gbit)
			l.Guess(way)
			var loads [Ways]Load
			loads[way] = Load{Carried: load.Size(step), Offered: load.Size(step)}
			for i := range 200 {
				if i > 20 {
					l.Observe(Sample{Source: Router, Way: way, Trip: trip})
				}
				l.Step(step, loads)
				lowest = min(lowest, l.State(way).Rate)
			}
			// The delay has not answered, so it was the path's.
			if s := l.State(way); lowest < load != tried || s.Rate != units.Gbit || s.Queue != 0 {
				t.Errorf("%v, way %d: the rate went down to %v, and then %+v", trip, way, lowest, s)
			}
		}
	}
}

func TestFollowerKeepsUpWithARoughLine(t *testing.T) {
	random, rate := rand.New(rand.NewPCG(1, 2)), 8.0
	walk := make([]float64, 300)
	for i := range walk {
		rate = clamp(rate*math.Exp(0.1*random.NormFloat64()), 2, 20)
		walk[i] = rate
	}
	for name, line := range map[string]simLine{
		"cellular":  {capacity: stepsOf(0.2, walk...), start: 8, flows: bulk(4, 0.04, 2)},
		"stalling":  {capacity: stalling, start: 19, flows: bulk(4, 0.04, 2)},
		"satellite": {capacity: stepsOf(15, 20, 12, 28, 16), route: stepsOf(15, 0, 0.02, 0.005, 0.03), jitter: 0.004, start: 20, flows: bulk(4, 0.03, 2)},
	} {
		eachWay(t, name, 60, line, func(v *verdict, l *simLine) { v.score(l.score(0, 60), 0.8, 6, 60) })
	}
}

func TestFollowerFillsALineThatServesInBursts(t *testing.T) {
	// As a radio does: gaps of up to 40 ms, and a mean that steps between 4 and 12 Mbit/s.
	random, open := rand.New(rand.NewPCG(1, 2)), make([]float64, 4001)
	for i := 0; i < len(open); i += 1 + random.IntN(5) {
		open[i] = 3
	}
	bursts := func(t float64) float64 { return stepsOf(0.01, open...)(t) * stepsOf(10, 4, 12)(t) }
	eachWay(t, "", 40, simLine{capacity: bursts, start: 4, flows: bulk(4, 0.04, 1)}, func(v *verdict, l *simLine) {
		v.score(l.score(0, 40), 0.52, 30, 100)
	})
}

func TestSlotsDoNotWearTheRateDown(t *testing.T) {
	for slot := 3; slot <= 8; slot++ {
		for name, pings := range answers {
			overSeeds(t, fmt.Sprint(name, slot), func(seed uint64, v *verdict) {
				up := simLine{capacity: flat(4), burst: float64(slot) * simTick, flows: muted(2, 0.02), pings: pings}
				down := simLine{inbound: true, capacity: flat(10), burst: up.burst, flows: muted(4, 0.02)}
				simulate(20, seed, &up, &down)
				v.score(up.score(12, 20), 0.75, 10, 30)
				v.score(down.score(12, 20), 0.75, 10, 30)
			})
		}
	}
}

func TestASteadyLineIsPassedEverLessOften(t *testing.T) {
	for _, rate := range []float64{4, 10, 25} {
		line := simLine{capacity: after(100, rate, 2*rate), start: rate, burst: 0.004, flows: muted(8, 0.04), pings: stamped}
		eachWay(t, fmt.Sprint(rate), 135, line, func(v *verdict, l *simLine) {
			ideal := line
			ideal.inbound, ideal.pinned, ideal.expert = l.inbound, true, 0.95
			simulate(100, 1, &ideal)
			best := ideal.score(40, 100)
			v.score(l.score(40, 100), 0.9, best.p50+2, best.p95+3)
			v.within("the share once it is faster", l.score(130, 135).share, 0.85, 1.01)
		})
	}
}

func TestJitterDoesNotHideThatALineGotFaster(t *testing.T) {
	for name, line := range map[string]simLine{"slots": {burst: 0.007}, "jitter": {jitter: 0.008}} {
		line.capacity, line.start, line.flows, line.pings = after(60, 5, 10), 5, muted(4, 0.04), stamped
		eachWay(t, name, 85, line, func(v *verdict, l *simLine) { v.within("the share after 20 s", l.score(80, 85).share, 0.8, 1.01) })
	}
}

// Uploads on a thin line let a download's acknowledgements out in bunches, so it never fills our rate.
func TestFollowerRisesUnderDownloadsThatComeInBursts(t *testing.T) {
	for _, rate := range []float64{15, 30} {
		overSeeds(t, fmt.Sprint(rate), func(seed uint64, v *verdict) {
			up := simLine{capacity: flat(rate / 7), start: rate / 7, acks: true, flows: bulk(4, 0.03, 4), pings: stamped}
			down := simLine{inbound: true, capacity: after(5, rate, 2*rate), start: rate, flows: muted(2, 0.03)}
			simulate(12, seed, &up, &down)
			v.within("the rate after 5 s", down.score(10, 12).mean, 1.1*rate, 2*rate)
		})
	}
}

func TestAFormerCapacityExcusesNoLaterQueue(t *testing.T) {
	for _, over := range []float64{2, 4, 8} {
		overSeeds(t, fmt.Sprint(over), func(seed uint64, v *verdict) {
			sinking := func(t float64) float64 { return 5 - clamp((t-6)/over, 0, 1) }
			l := simLine{capacity: sinking, start: 4.5, flows: muted(4, 0.02), pings: stamped}
			simulate(30, seed, &l)
			v.score(l.score(16, 30), 0.9, 5, 12)
		})
	}
}

func TestFollowerFindsAQueueThatStandsStill(t *testing.T) {
	for name, pings := range answers {
		flows := changed(muted(4, 0.03), func(f *simFlow) { f.room, f.idleTill = 30, 1 })
		eachWay(t, name, 12, simLine{capacity: flat(20), flows: flows, pings: pings}, func(v *verdict, l *simLine) {
			v.score(l.score(4, 12), 0.85, 5, 20)
		})
	}
}

func TestFollowerIsNotFooled(t *testing.T) {
	rising := func(t float64) float64 { return clamp((t-10)*0.05, 0, 0.3) }
	flows := func(change func(*simFlow)) []simFlow { return changed(bulk(4, 0.04, 2), change) }
	first := func(change func(*simFlow)) []simFlow {
		return flows(func(f *simFlow) {
			if f.host == 1 {
				change(f)
			}
		})
	}
	for name, line := range map[string]simLine{
		"a far server":              {flows: first(func(f *simFlow) { f.rtt = 0.25 })},
		"a congested server":        {flows: first(func(f *simFlow) { f.extra = rising })},
		"a host that lies, alone":   {flows: []simFlow{{udp: true, offer: flat(17)}, {host: 1, rtt: 0.04, offer: flat(1.5), extra: rising}}},
		"a longer route":            {route: after(10, 0, 0.04)},
		"a slightly longer route":   {route: after(10, 0, 0.008)},
		"a clock that drifts":       {route: func(t float64) float64 { return t * 150e-6 }},
		"delayed acknowledgements":  {flows: flows(func(f *simFlow) { f.lateAck = 0.1 })},
		"jitter":                    {jitter: 0.008},
		"jitter that keeps order":   {jitter: 0.008, ordered: true},
		"swells, on a busy machine": {lag: 0.08, route: func(t float64) float64 { return max(0, 0.006-0.1*math.Abs(math.Mod(t, 0.7)-0.35)) }},
		"random loss":               {loss: 0.01},
		"an idle line":              {flows: flows(func(f *simFlow) { f.offer = after(8, 10, 0) }), route: rising},
		"a trickle":                 {flows: flows(func(f *simFlow) { f.offer = after(8, 10, 0.03) }), route: rising},
		"light senders":             {flows: flows(func(f *simFlow) { f.offer = flat(2) }), jitter: 0.02, route: after(10, 0, 0.05)},
	} {
		line.capacity, line.start = flat(20), 19.5
		if line.flows == nil {
			line.flows = bulk(4, 0.04, 2)
		}
		least := 0.9 * 19.5
		if line.lag > 0 {
			// A swell is a queue until it has gone, and a late step is slow to undo the cut.
			least = 0.8 * 19.5
		}
		eachWay(t, name, 25, line, func(v *verdict, l *simLine) {
			mean, all := math.Inf(1), l.score(5, 25)
			for at := 5.0; at < 25; at++ {
				mean = min(mean, l.score(at, at+1).mean)
			}
			v.within("the lowest second's mean", mean, 0.9*19.5, 22)
			v.within("the lowest rate", all.lowest, least, 22)
			v.within("the highest rate", all.highest, least, 1.1*20/(1-l.lag))
		})
	}
}

func TestPingsThatPassTheQueueHideNothing(t *testing.T) {
	for _, hosts := range []int{1, 2} {
		line := simLine{capacity: after(8, 10, 5), flows: bulk(4, 0.02, hosts), pings: favoured}
		eachWay(t, fmt.Sprint(hosts), 16, line, func(v *verdict, l *simLine) { v.score(l.score(4, 16), 0.85, 10, 40) })
	}
}

// A connection that opens into a queue takes it for the path, and one that pauses has no news.
func TestShortFetchesHideNoQueueOnTheWayOut(t *testing.T) {
	for name, fetches := range map[string]simFlow{"new connections": {every: 0.333, size: 12}, "a kept one": {offer: func(t float64) float64 {
		return 2 * max(0, math.Copysign(1, 0.05-math.Mod(t, 0.5)))
	}}} {
		fetches.host, fetches.rtt = 9, 0.025
		overSeeds(t, name, func(seed uint64, v *verdict) {
			l := simLine{capacity: stepsOf(7, 4, 3), depth: 0.7, flows: append(bulk(2, 0.025, 1), fetches)}
			simulate(28, seed, &l)
			v.score(l.score(4, 28), 0.8, 5, 40)
		})
	}
}

func TestOneHostsClockCannotHoldTheRateDown(t *testing.T) {
	flows := bulk(3, 0.04, 3)
	flows[0].skew = -0.05
	eachWay(t, "", 16, simLine{capacity: after(6, 10, 20), start: 12, flows: flows}, func(v *verdict, l *simLine) {
		v.score(l.score(12, 16), 0.9, 5, 15)
	})
}

func TestOneHostsQueueHoldsOnlyWhileItFillsTheLink(t *testing.T) {
	// To the first flow the line is slow, as it is behind a slow server. The second gives no signal.
	line := simLine{capacity: after(10, 3, 20), start: 19, flows: []simFlow{
		{host: 1, rtt: 0.04, offer: after(10, 30, 0)}, {udp: true, offer: after(11, 0, 18)}}}
	eachWay(t, "", 13, line, func(v *verdict, l *simLine) {
		v.within("the rate for the one host", l.score(5, 10).highest, 0, 4)
		v.within("the rate afterwards", l.score(12, 13).lowest, 19, 19)
	})
}

func TestFollowerComesBackFromAnOutage(t *testing.T) {
	out := func(t float64) float64 {
		if t > 10 && t < 13 {
			return 0
		}
		return 20
	}
	eachWay(t, "", 25, simLine{capacity: out, start: 19, flows: bulk(4, 0.04, 2)}, func(v *verdict, l *simLine) {
		v.score(l.score(17, 25), 0.9, 5, 15)
	})
}

func TestFollowerNeedsPingsForUDP(t *testing.T) {
	udp := []simFlow{{udp: true, offer: flat(45)}}
	overSeeds(t, "", func(seed uint64, v *verdict) {
		l := pinged(stepping(1, udp), echoed)
		simulate(40, seed, &l)
		v.score(l.score(0, 40), 0.8, 5, 40)
	})
	blind := stepping(1, udp)
	simulate(40, 1, &blind)
	for _, m := range blind.log {
		if m.heard || m.rate != 20 {
			t.Fatalf("with no signal: %+v", m)
		}
	}
}

func TestFollowerKeepsToItsLimits(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		least := units.Rate(rapid.Int64Range(16e3, 1e9).Draw(t, "least"))
		most := units.Rate(rapid.Int64Range(int64(least), 1e11).Draw(t, "most"))
		l := NewLine()
		for way := range Ways {
			l.Follow(way, units.Rate(rapid.Int64Range(0, 1e11).Draw(t, "start")), least, most)
		}
		span := rapid.Map(rapid.Int64Range(-1e6, 5e9), func(n int64) time.Duration { return time.Duration(n) })
		size := rapid.Map(rapid.Int64Range(-1, 1e9), func(n int64) units.Size { return units.Size(n) })
		for range 60 {
			for range rapid.IntRange(0, 8).Draw(t, "samples") {
				l.Observe(Sample{
					Source: Source(rapid.IntRange(0, 2).Draw(t, "source")), Way: Way(rapid.IntRange(0, 2).Draw(t, "way")),
					Host: rapid.Uint64Range(0, 1).Draw(t, "host"), Delay: span.Draw(t, "delay"), Age: span.Draw(t, "age"),
					Bytes: units.Size(rapid.Int64().Draw(t, "bytes")),
				})
			}
			l.Step(span.Draw(t, "elapsed")/20, [Ways]Load{{size.Draw(t, "out"), size.Draw(t, "offered"), 0}, {size.Draw(t, "in"), 0, size.Draw(t, "waiting")}})
			for way := range Ways {
				if s := l.State(way); s.Rate < least || s.Rate > most || s.Queue < 0 {
					t.Fatalf("%+v", s)
				}
			}
		}
	})
}

func TestFollowerAllocatesNothing(t *testing.T) {
	l, n := NewLine(), uint64(0)
	l.Follow(Out, units.Gbit, units.Mbit, units.Gbit)
	if allocs := testing.AllocsPerRun(500, func() {
		n++
		l.Observe(Sample{Host: n % 5, Series: n % 3, Delay: time.Duration(n) * time.Millisecond, Bytes: 1e5})
		l.Step(25*time.Millisecond, [Ways]Load{{Carried: 1e5, Offered: 1e5}})
	}); allocs > 0 {
		t.Errorf("%v allocations a step", allocs)
	}
}
