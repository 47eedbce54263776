package follow

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"pgregory.net/rapid"

	"aqmctl/control/units"
)

// eachWay runs a line outbound and inbound.
func eachWay(t *testing.T, name string, seconds float64, line simLine, check func(*testing.T, *simLine)) {
	for _, inbound := range []bool{false, true} {
		t.Run(fmt.Sprintf("%s/inbound=%v", name, inbound), func(t *testing.T) {
			l := line
			l.inbound = inbound
			simulate(seconds, 1, &l)
			check(t, &l)
		})
	}
}

func wantScore(t *testing.T, s simScore, share, p50, p95 float64) {
	t.Helper()
	if s.share < share || s.p50 > p50 || s.p95 > p95 {
		t.Errorf("got %+v, want a share of %v and delays of %v and %v ms", s, share, p50, p95)
	}
}

func changed(flows []simFlow, change func(*simFlow)) []simFlow {
	for i := range flows {
		change(&flows[i])
	}
	return flows
}

func stepping(scale float64, flows []simFlow) simLine {
	return simLine{capacity: stepsOf(10, 20*scale, 8*scale, 30*scale, 12*scale),
		start: 20 * scale, least: 4 * scale, most: 40 * scale, flows: flows}
}

func TestFollowerFollowsSteps(t *testing.T) {
	for name, line := range map[string]simLine{
		"cubic": stepping(1, bulk(4, 0.04, 1)),
		"bbr":   stepping(1, changed(bulk(4, 0.04, 2), func(f *simFlow) { f.bbr = f.host == 1 })),
		"near":  stepping(1, bulk(4, 0.01, 4)),
		"fast":  stepping(5, bulk(4, 0.02, 1)),
		"slow":  stepping(0.4, bulk(4, 0.04, 1)),
	} {
		eachWay(t, name, 40, line, func(t *testing.T, l *simLine) { wantScore(t, l.score(0, 40), 0.8, 5, 40) })
	}
}

func TestFollowerFollowsBothDirectionsAtOnce(t *testing.T) {
	up, down := stepping(1, bulk(4, 0.04, 2)), simLine{inbound: true, capacity: flat(50), start: 48, flows: bulk(4, 0.04, 2)}
	up.other, down.other = &down, &up
	simulate(40, 1, &up, &down)
	wantScore(t, up.score(0, 40), 0.8, 5, 40)
	if s := down.score(2, 40); s.lowest < 45 {
		t.Errorf("the steady direction fell to %.1f Mbit/s", s.lowest)
	}
}

func TestFollowerFindsALineFromNothing(t *testing.T) {
	for _, rate := range []float64{2, 20, 200} {
		eachWay(t, fmt.Sprint(rate), 20, simLine{capacity: flat(rate), flows: bulk(4, 0.04, 1)}, func(t *testing.T, l *simLine) {
			frame := followFrame * 8 / rate / 1e3
			if l.inbound {
				frame *= 3 // these senders do not pace, and their bursts meet the line first
			}
			share, p95 := 0.9, 7+2*frame
			if l.inbound && rate == 2 {
				// Two frames of a burst take 12 ms here, which passes for a queue and earns a cut.
				share, p95 = 0.88, 10+3*frame
			}
			wantScore(t, l.score(10, 20), share, 3+frame, p95)
		})
	}
}

func TestFollowerFindsAQueueThatWasThereBeforeItsWitnesses(t *testing.T) {
	late := changed(bulk(4, 0.04, 1), func(f *simFlow) { f.offer = after(0.2, 0, 100) })
	burst := simFlow{udp: true, offer: after(0.25, 16, 0)}
	eachWay(t, "", 12, simLine{capacity: flat(8), flows: append(late, burst)}, func(t *testing.T, l *simLine) {
		wantScore(t, l.score(6, 12), 0.9, 5, 15)
	})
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
		eachWay(t, name, 60, line, func(t *testing.T, l *simLine) { wantScore(t, l.score(0, 60), 0.8, 6, 60) })
	}
}

func TestFollowerFillsALineThatServesInBursts(t *testing.T) {
	// As a radio does: gaps of up to 40 ms, and a mean that steps between 4 and 12 Mbit/s.
	random, open := rand.New(rand.NewPCG(1, 2)), make([]float64, 4001)
	for i := 0; i < len(open); i += 1 + random.IntN(5) {
		open[i] = 3
	}
	bursts := func(t float64) float64 { return stepsOf(0.01, open...)(t) * stepsOf(10, 4, 12)(t) }
	eachWay(t, "", 40, simLine{capacity: bursts, start: 4, flows: bulk(4, 0.04, 1)}, func(t *testing.T, l *simLine) {
		wantScore(t, l.score(0, 40), 0.55, 30, 100)
	})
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
		eachWay(t, name, 25, line, func(t *testing.T, l *simLine) {
			for at := 5.0; at < 25; at++ {
				if s := l.score(at, at+1); s.mean < 0.9*19.5 || s.lowest < least || s.highest > 1.1*20 {
					t.Fatalf("at %v s, on a line of 20 Mbit/s: %+v", at, s)
				}
			}
		})
	}
}

func TestOneHostsClockCannotHoldTheRateDown(t *testing.T) {
	flows := bulk(3, 0.04, 3)
	flows[0].skew = -0.05
	eachWay(t, "", 16, simLine{capacity: after(6, 10, 20), start: 12, flows: flows}, func(t *testing.T, l *simLine) {
		wantScore(t, l.score(12, 16), 0.9, 5, 15)
	})
}

func TestOneHostsWordHoldsOnlyWhileItFillsTheLink(t *testing.T) {
	// To the first flow the line is slow, as it is behind a slow server. The second gives no signal.
	line := simLine{capacity: after(10, 3, 20), start: 19, flows: []simFlow{
		{host: 1, rtt: 0.04, offer: after(10, 30, 0)}, {udp: true, offer: after(11, 0, 18)}}}
	eachWay(t, "", 13, line, func(t *testing.T, l *simLine) {
		if during, then := l.score(5, 10), l.score(12, 13); during.highest > 4 || then.lowest != 19 {
			t.Errorf("the rate was up to %.1f Mbit/s for the one host, and %.1f afterwards", during.highest, then.lowest)
		}
	})
}

func TestFollowerComesBackFromAnOutage(t *testing.T) {
	out := func(t float64) float64 {
		if t > 10 && t < 13 {
			return 0
		}
		return 20
	}
	eachWay(t, "", 25, simLine{capacity: out, start: 19, flows: bulk(4, 0.04, 2)}, func(t *testing.T, l *simLine) {
		wantScore(t, l.score(17, 25), 0.9, 5, 15)
	})
}

func TestFollowerNeedsAReflectorForUDP(t *testing.T) {
	udp := []simFlow{{udp: true, offer: flat(45)}}
	pinged, blind := stepping(1, udp), stepping(1, udp)
	pinged.reflector = true
	simulate(40, 1, &pinged, &blind)
	wantScore(t, pinged.score(0, 40), 0.8, 5, 40)
	for _, m := range blind.log {
		if m.heard || m.rate != 20 {
			t.Fatalf("with no signal: %+v", m)
		}
	}
}

func TestFollowerKeepsToItsLimits(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		least := rapid.Int64Range(16e3, 1e9).Draw(t, "least")
		most := rapid.Int64Range(least, 1e11).Draw(t, "most")
		f := NewFollower(units.Rate(rapid.Int64Range(0, 1e11).Draw(t, "start")), units.Rate(least), units.Rate(most), rapid.Bool().Draw(t, "outbound"))
		span := rapid.Map(rapid.Int64Range(-1e6, 5e9), func(n int64) time.Duration { return time.Duration(n) })
		for range 60 {
			for range rapid.IntRange(0, 3).Draw(t, "sightings") {
				f.Observe(Sighting{rapid.Uint64Range(0, 2).Draw(t, "host"), rapid.Uint64Range(0, 1).Draw(t, "flow"),
					span.Draw(t, "delay"), span.Draw(t, "age"), units.Size(rapid.Int64().Draw(t, "bytes"))})
			}
			rate := int64(f.Step(span.Draw(t, "elapsed")/20, units.Size(rapid.Int64Range(-1, 1e9).Draw(t, "carried"))))
			if delay, _ := f.Line(); rate < least || rate > most || delay < 0 {
				t.Fatalf("a rate of %d and a delay of %v", rate, delay)
			}
		}
	})
}

func TestFollowerAllocatesNothing(t *testing.T) {
	f, n := NewFollower(0, 0, 0, true), uint64(0)
	if allocs := testing.AllocsPerRun(500, func() {
		n++
		f.Observe(Sighting{Host: n % 5, Flow: n % 3, Delay: time.Duration(n) * time.Millisecond, Bytes: 1e5})
		f.Step(20*time.Millisecond, 1e5)
	}); allocs > 0 {
		t.Errorf("%v allocations a step", allocs)
	}
}
