package runner

import (
	"math"
	"slices"
	"sort"
	"time"

	"aqmctl/testenv/result"
)

const (
	// shortestPhase is the least time after a step that has a steady state.
	shortestPhase = 3 * time.Second
	// settled is how long a measure must stay good to count as recovered.
	settled = time.Second
	// dipWindow is what goodput is averaged over.
	dipWindow = 500 * time.Millisecond
	// leastDelayBound, in milliseconds, keeps twice a tiny delay above the noise.
	leastDelayBound = 2
)

// stepTimes returns when, within the window, the rate or the number of long
// flows changes.
func (r *run) stepTimes() []time.Duration {
	s := r.Scenario
	var times []time.Duration
	limit, _ := s.Link.Capacity(false, s.Duration)
	for _, step := range limit.Schedule(s.Duration) {
		times = append(times, step.At)
	}
	for _, g := range s.Groups {
		if g.Kind.Long() && !g.Reverse {
			times = append(times, g.Start, g.Stop)
		}
	}
	slices.Sort(times)
	return slices.DeleteFunc(slices.Compact(times), func(t time.Duration) bool {
		return t == 0 || t < s.Warmup || t >= s.Duration
	})
}

// addSteps reports the worst over all steps.
func (r *run) addSteps(sum result.Summary) {
	worst := func(key result.Key, v float64) {
		if !math.IsNaN(v) {
			sum[key] = max(sum[key], v)
		}
	}
	index := func(t time.Duration) int {
		return sort.Search(len(r.ticks), func(i int) bool { return r.ticks[i].at >= t })
	}
	times := append(r.stepTimes(), r.Scenario.Duration)
	for i, at := range times[:len(times)-1] {
		phase := r.ticks[index(at):index(times[i+1])]
		if times[i+1]-at < shortestPhase || len(phase) < 4 || r.Scenario.LongFlows(at) == 0 {
			continue
		}
		dip, recovery := goodputStep(at, phase)
		worst(result.StepDip, dip)
		worst(result.StepRecovery, recovery)
		worst(result.DelayRecovery, delayStep(at, phase))
	}
}

// delayStep returns the seconds until the bulk delay is under twice its steady
// value, which is its median over the second half of the phase.
func delayStep(at time.Duration, phase []tick) float64 {
	var late []float64
	for _, t := range phase[len(phase)/2:] {
		if !math.IsNaN(t.delay) {
			late = append(late, t.delay)
		}
	}
	if len(late) == 0 {
		return math.NaN()
	}
	slices.Sort(late)
	bound := max(2*late[len(late)/2], leastDelayBound)
	return recovery(at, phase, func(i int) bool { return phase[i].delay <= bound })
}

// goodputStep returns the deepest dip below the steady goodput in percent, and
// the seconds until goodput is back within 5 % of it.
func goodputStep(at time.Duration, phase []tick) (dip, seconds float64) {
	share := func(from, to tick) float64 { return (to.goodput - from.goodput) / (to.capacity - from.capacity) }
	steady := share(phase[len(phase)/2], phase[len(phase)-1])
	var levels []float64
	for from, to := 0, 0; to < len(phase); {
		if phase[to].at-phase[from].at < dipWindow {
			to++
			continue
		}
		levels = append(levels, share(phase[from], phase[to])/steady)
		from++
	}
	if len(levels) == 0 || steady == 0 {
		return math.NaN(), math.NaN()
	}
	return 100 * max(0, 1-slices.Min(levels)), recovery(at, phase[:len(levels)], func(i int) bool { return levels[i] >= 0.95 })
}

// recovery returns the seconds from a step to the start of the first settled
// spell of good samples, or to the phase's end if there is none.
func recovery(at time.Duration, phase []tick, good func(i int) bool) float64 {
	since := at
	for i, t := range phase {
		if !good(i) {
			since = phase[min(i+1, len(phase)-1)].at
		} else if t.at-since >= settled {
			break
		}
	}
	return (since - at).Seconds()
}
