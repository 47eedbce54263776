package e2e

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"strconv"
	"testing"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/internal/testkit"
)

// TestPromises holds the datapath to what docs/operations.md says of it, under random
// traffic and random sets. AQMCTL_PROMISES is how long for, and AQMCTL_SEED the first
// episode's seed; each episode has the next.
func TestPromises(t *testing.T) {
	left, seed := 40*time.Second, uint64(1)
	var err error
	if given := os.Getenv("AQMCTL_PROMISES"); given != "" {
		left, err = time.ParseDuration(given)
	}
	if given := os.Getenv("AQMCTL_SEED"); given != "" && err == nil {
		seed, err = strconv.ParseUint(given, 10, 64)
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Parallel()
	for longest := left / 4; left > 0; seed++ {
		e := drawEpisode(rand.New(rand.NewPCG(seed, 0)), min(longest, 5*time.Minute))
		left -= e.length
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Logf("%v at %v, for %v", e.way, e.phases[0].rate, e.length)
			e.run(t)
		})
	}
}

type episode struct {
	way
	length time.Duration
	phases []phase
	offers []offer
	// apart is set if flows are told apart, which the light flow's promise needs.
	apart bool
}

// A phase lasts from a set to the next. The set is somewhere from from to surely.
type phase struct {
	from, surely time.Duration
	rate         units.Rate
	limit        units.Size
	algorithm    string
}

func (p phase) keys() string {
	return fmt.Sprintf("algo=%s limit=%db target=%db", p.algorithm, p.limit, max(p.limit/20, fullFrame*3/2))
}

func drawEpisode(r *rand.Rand, longest time.Duration) episode {
	one := func(of ...string) string { return of[r.IntN(len(of))] }
	between := func(low, high float64) float64 { return low * math.Pow(high/low, r.Float64()) }
	fair, fastLane := one("flow", "flow", "host", "off"), one("on", "on", "off")
	e := episode{apart: fair != "off" || fastLane == "on"}
	e.way = way{dir: queue.Directions()[r.IntN(2)], source: one("", "probe", "model"), dead: r.IntN(4) == 0}

	// An episode has about as many packets at any rate, so most of the time is at low ones.
	// The VM's one core cannot send much more than the highest and shape it too.
	const packets = 12_000
	base := units.Rate(between(128e3, []float64{500e3, 2e6, 50e6}[r.IntN(3)]))
	e.length = min(max(base.Time(packets*600), time.Second), longest)
	lowest := base
	for from := time.Duration(0); from < e.length && (!e.dead || from == 0); from += time.Duration(between(0.3, 200) * 1e9) {
		rate := base
		if from > 0 {
			rate = max(units.Rate(float64(base)*between(0.1, 3)), 128*units.Kbit)
		}
		lowest = min(lowest, rate)
		e.phases = append(e.phases, phase{
			from: from, rate: rate, limit: max(rate.Size(time.Duration(between(40, 300))*ms), 12*fullFrame),
			algorithm: one("auto", "auto", "wdse", "nfl", "dewma", "pie", "taildrop"),
		})
	}
	e.keys = fmt.Sprintf("fair=%s fast-lane=%s tick=%s charge-drops=off %s", fair, fastLane, one("10ms", "30ms", "50ms"), e.phases[0].keys())

	// Three trains of offers, each of a few heavy flows, a crowd, or bursts.
	const mostFlows = 3 * 60
	for train := range 3 {
		for from := time.Duration(0); from < e.length; {
			o := offer{
				first: 1000*r.IntN(3) + 100*(train+1), flows: int(between(1, 60)), burst: int(between(1, 6)),
				size: []units.Size{1500, 1500, units.Size(between(60, 1500))}[r.IntN(3)],
				from: from, to: min(from+time.Duration(between(0.01, 0.3)*float64(e.length)), e.length),
			}
			load := between(0.1, 1.5) * min(float64(o.size)/500, 1)
			o.gap = time.Duration(float64(base.Time(o.size+14)) * float64(o.burst) / load)
			e.offers = append(e.offers, o)
			from = o.to + time.Duration(r.Float64()*0.1*float64(e.length))
		}
	}
	e.offers = append(e.offers, offer{first: light, size: 60, to: e.length, gap: max((lowest / mostFlows / 2).Time(74), 20*ms)})
	return e
}

func (e episode) run(t *testing.T) {
	b := newBareLink(t, e.way, e.phases[0].rate)
	var sets []errand
	for i := 1; i < len(e.phases); i++ {
		p := &e.phases[i]
		sets = append(sets, errand{p.from, func() {
			b.run("aqmctl set near %s=%dbit %s", e.dir.Key("rate"), p.rate, p.keys())
			p.surely = b.now()
		}})
	}
	b.play(e.offers, sets...)

	testkit.Within(b.m, "packets out of order", b.reordered(), 0, 0)
	e.checkRate(b)
	e.checkLimit(b)
	if e.apart {
		e.checkLightFlow(b)
	}
}

// checkLightFlow excuses a packet that may have shared a lane whose backlog was
// discarded for a lower rate.
func (e episode) checkLightFlow(b *bareLink) {
	arrived := map[int]bool{}
	for _, d := range b.of(light) {
		arrived[d.number] = true
	}
	for number, at := range b.sent[light] {
		excused := false
		for i, p := range e.phases[1:] {
			old := e.phases[i]
			excused = excused || p.rate.Time(old.limit-p.limit) > 500*ms && at < p.surely && at > p.from-2*old.rate.Time(old.limit)
		}
		if !arrived[number] && !excused {
			b.m.Missf("the light flow lost the packet that it sent at %v, during %+v", at, e.during(at, at))
		}
	}
}

// during returns the phases that may have been in force at some time in a span.
func (e episode) during(from, to time.Duration) (phases []phase) {
	for i, p := range e.phases {
		if p.from <= to && (i+1 == len(e.phases) || e.phases[i+1].surely >= from) {
			phases = append(phases, p)
		}
	}
	return phases
}

// slack is the burst and two frames.
func slack(rate units.Rate) units.Size { return rate.Size(5*ms) + 2*fullFrame + 2*fullFrame }

func (e episode) checkRate(b *bareLink) {
	// waitingUntil[i] is when the queue next runs dry after departure i.
	waitingUntil := make([]time.Duration, len(b.left))
	firstCame := time.Duration(math.MaxInt64) // of the packets that leave later
	for i := len(b.left) - 1; i >= 0; i-- {
		if waitingUntil[i] = b.left[i].left; firstCame < b.left[i].left {
			waitingUntil[i] = waitingUntil[i+1]
		}
		firstCame = min(firstCame, b.left[i].came)
	}
	i, over, under := 0, false, false
	b.eachSpan(func(from time.Duration, bytes units.Size) {
		highest, lowest := units.Rate(0), units.Rate(math.MaxInt64)
		// What was sent ahead at one rate is paid for at that rate, which may take a while.
		for _, p := range e.during(from-time.Second/2, from+span) {
			highest, lowest = max(highest, p.rate), min(lowest, p.rate)
		}
		if !over && bytes > highest.Size(span)+slack(highest) {
			over = true
			b.m.Missf("%d bytes left in the 200 ms from %v, which is %d over the rate of %v", bytes, from, bytes-highest.Size(span), highest)
		}
		if !under && waitingUntil[i] >= from+span && bytes < lowest.Size(span)-slack(lowest) {
			under = true
			b.m.Missf("%d bytes left in the 200 ms from %v while packets waited, which is %d under the rate of %v", bytes, from, lowest.Size(span)-bytes, lowest)
		}
		i++
	})
}

// checkLimit allows a backlog that was within an earlier limit to shrink at half the rate.
func (e episode) checkLimit(b *bareLink) {
	missed := false
	b.eachBacklog(func(at time.Duration, bytes units.Size) {
		var allowed units.Size
		for i, p := range e.phases {
			if p.from > at {
				break
			}
			left := p.limit
			for j, later := range e.phases[i+1:] {
				end := at
				if next := i + j + 2; next < len(e.phases) {
					end = min(at, e.phases[next].from)
				}
				left -= (later.rate / 2).Size(max(end-later.surely, 0))
			}
			allowed = max(allowed, left)
		}
		// The packet that has just come may be about to leave. A model is only so exact.
		if allowed += fullFrame; e.source == "model" {
			allowed += allowed/4 + 2*fullFrame
		}
		if !missed && bytes > allowed {
			missed = true
			b.m.Missf("%d bytes waited at %v, where %d may", bytes, at, allowed)
		}
	})
}
