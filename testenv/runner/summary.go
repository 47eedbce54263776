package runner

import (
	"maps"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/stat"

	"aqmctl/control/units"
	"aqmctl/testenv/internal/traffic"
	"aqmctl/testenv/result"
	"aqmctl/testenv/scenario"
)

// summarise returns the measures of the window. One that does not apply to the
// scenario comes out as NaN and is left out.
func (r *run) summarise(tallies []traffic.Tally) result.Summary {
	sum := result.Summary{}
	r.addQueue(sum)
	r.addTCP(sum, tallies)
	addDelays(sum, tallies)
	r.addWaits(sum, tallies)
	r.addOneWay(sum, tallies)
	r.addShares(sum, tallies)
	r.addSteps(sum)
	addStarved(sum, r.Scenario, tallies)
	if r.warnedAt > 0 {
		sum[result.SlowLineWarning] = r.warnedAt.Seconds()
	}
	for key, n := range r.last.counters {
		sum[key] = float64(n - r.first.counters[key])
	}
	maps.DeleteFunc(sum, func(_ result.Key, v float64) bool { return math.IsNaN(v) || math.IsInf(v, 0) })
	return sum
}

func (r *run) window() (length time.Duration, capacity float64) {
	first, last := r.ticks[r.first.tick], r.ticks[r.last.tick]
	return last.at - first.at, last.capacity - first.capacity
}

func (r *run) addQueue(sum result.Summary) {
	var lengths []float64
	for _, t := range r.ticks[r.first.tick:r.last.tick] {
		lengths = append(lengths, float64(t.packets))
	}
	sum[result.QueueMean], sum[result.QueueDeviation] = stat.PopMeanStdDev(lengths, nil)

	_, capacity := r.window()
	from, to := r.first.queue, r.last.queue
	sent, drops := float64(to.SentPackets-from.SentPackets), float64(to.Drops-from.Drops)
	sum[result.Utilisation] = 100 * float64(to.Sent-from.Sent) / capacity
	if r.Scenario.Link.Modem.Exists() {
		from, to := r.first.modem, r.last.modem
		lost := float64(to.Drops - from.Drops)
		sum[result.ModemLoss] = 100 * lost / (lost + float64(to.SentPackets-from.SentPackets))
		if r.modemLimits {
			sum[result.Utilisation] = 100 * float64(to.Sent-from.Sent) / capacity
		}
	}
	sum[result.Loss] = 100 * drops / (sent + drops)
	if slices.ContainsFunc(r.Scenario.Groups, func(g scenario.Group) bool { return g.ECN }) {
		sum[result.Marked] = 100 * float64(r.last.marks-r.first.marks) / sent
	}
}

func (r *run) addTCP(sum result.Summary, tallies []traffic.Tally) {
	var (
		payload               units.Size
		forward, reverse      float64 // the link bytes that the payload needed
		segments, retransmits float64
		shares                []float64
	)
	for _, t := range tallies {
		g := t.Spec
		if !g.Kind.Goodput() {
			continue
		}
		throughout := g.Kind.Long() && g.Start <= r.Scenario.Warmup && (g.Stop == 0 || g.Stop >= r.Scenario.Duration)
		for _, f := range t.Flows {
			segments, retransmits = segments+float64(f.Segments), retransmits+float64(f.Retransmits)
			needed := g.LinkBytes(f.Delivered)
			if g.Reverse {
				reverse += needed
				continue
			}
			payload, forward = payload+f.Delivered, forward+needed
			if throughout {
				shares = append(shares, float64(f.Delivered))
			}
		}
	}
	length, capacity := r.window()
	if slices.ContainsFunc(tallies, func(t traffic.Tally) bool { return t.Spec.Kind.Goodput() && !t.Spec.Reverse }) {
		sum[result.GoodputPercent], sum[result.GoodputMbit] = 100*forward/capacity, megabits(payload, length)
	}
	if back, _ := r.Scenario.Link.Capacity(true, r.Scenario.Duration); reverse > 0 && back.Exists() {
		offered := back.Curve().Between(r.ticks[r.first.tick].at, r.ticks[r.last.tick].at).Size(length)
		sum[result.ReverseGoodputPercent] = 100 * reverse / float64(offered)
	}
	sum[result.Retransmits] = 100 * retransmits / segments
	if len(shares) > 1 {
		sum[result.Jain] = Jain(shares)
	}
}

// Jain returns Jain's fairness index: 1 for equal shares, 1/n when one has all.
func Jain(shares []float64) float64 {
	var sum, squares float64
	for _, x := range shares {
		sum, squares = sum+x, squares+x*x
	}
	return sum * sum / (float64(len(shares)) * squares)
}

// addShares reports each host, and each group that has been given a name.
// Probes and pings are no load.
func (r *run) addShares(sum result.Summary, tallies []traffic.Tally) {
	length, _ := r.window()
	for _, reverse := range []bool{false, true} {
		var total float64
		parts := map[result.Part]float64{}
		for _, t := range tallies {
			g := t.Spec
			if g.Reverse != reverse || g.Kind == scenario.Probe || g.Kind == scenario.Ping {
				continue
			}
			var bytes float64
			for _, f := range t.Flows {
				bytes += g.LinkBytes(f.Delivered)
			}
			if total += bytes; g.Name != string(g.Kind) {
				parts[result.PartOf("group", g.Name, reverse)] += bytes
			}
			if g.Host != "" {
				parts[result.PartOf("host", g.Host, reverse)] += bytes
			}
		}
		for part, bytes := range parts {
			sum[part.Share()], sum[part.Rate()] = 100*bytes/total, megabits(units.Size(bytes), length)
		}
	}
}

func (r *run) flows(tallies []traffic.Tally) []result.Flow {
	length, _ := r.window()
	var flows []result.Flow
	for _, t := range tallies {
		g, direction := t.Spec, "forward"
		if g.Reverse {
			direction = "reverse"
		}
		for _, f := range t.Flows {
			flows = append(flows, result.Flow{
				Group: g.Name, Kind: string(g.Kind), Host: g.Host, Direction: direction, CC: g.CC,
				RTTMs: milliseconds(g.RTT), GoodputMbit: megabits(f.Delivered, length),
			})
		}
	}
	return flows
}
