package runner

import (
	"slices"

	"aqmctl/control/units"
	"aqmctl/testenv/internal/histogram"
	"aqmctl/testenv/internal/traffic"
	"aqmctl/testenv/result"
	"aqmctl/testenv/scenario"
)

// pool merges the tallies of some kinds of traffic.
func pool(tallies []traffic.Tally, kinds ...scenario.Kind) *traffic.Tally {
	var all traffic.Tally
	for _, t := range tallies {
		if slices.Contains(kinds, t.Spec.Kind) {
			all.Delay.Merge(&t.Delay)
			all.Jitter.Merge(&t.Jitter)
			all.Completion.Merge(&t.Completion)
			all.Lag.Merge(&t.Lag)
			all.Stalls += t.Stalls
			all.Sent, all.Received, all.Unfinished = all.Sent+t.Sent, all.Received+t.Received, all.Unfinished+t.Unfinished
		}
	}
	return &all
}

// loss is in percent. A flood is counted at the window's edges, so a few more
// may arrive than left.
func loss(t *traffic.Tally) float64 {
	return 100 * float64(max(0, t.Sent-t.Received)) / float64(t.Sent)
}

// addOneWay keeps apart the probes, and the calls, that run both ways.
func (r *run) addOneWay(sum result.Summary, tallies []traffic.Tally) {
	type quantiles map[result.Key]float64
	for _, m := range []struct {
		kind       scenario.Kind
		reverse    bool
		loss, rate result.Key
		delays     quantiles
	}{
		{scenario.Probe, false, result.ProbeLoss, "", quantiles{result.ProbeDelayP50: 0.5, result.ProbeDelayP95: 0.95, result.ProbeDelayP99: 0.99}},
		{scenario.Probe, true, result.ReverseProbeLoss, "", quantiles{result.ReverseProbeDelayP50: 0.5, result.ReverseProbeDelayP95: 0.95, result.ReverseProbeDelayP99: 0.99}},
		{scenario.Call, false, result.CallLoss, result.CallRate, quantiles{result.CallDelayP50: 0.5, result.CallDelayP99: 0.99}},
		{scenario.Call, true, result.ReverseCallLoss, result.ReverseCallRate, quantiles{result.ReverseCallDelayP50: 0.5, result.ReverseCallDelayP99: 0.99}},
	} {
		apart := r.Scenario.BothWays(m.kind)
		these := slices.DeleteFunc(slices.Clone(tallies), func(t traffic.Tally) bool { return t.Spec.Kind != m.kind || (apart && t.Spec.Reverse) != m.reverse })
		all := pool(these, m.kind)
		sum[m.loss] = loss(all)
		if m.rate != "" && all.Sent > 0 {
			sum[m.rate] = r.meanRate(these)
		}
		for key, q := range m.delays {
			if all.Delay.Count() > 0 {
				sum[key] = milliseconds(all.Delay.Quantile(q))
			}
		}
	}
}

// meanRate returns the megabits a second that a flow delivered, with its headers.
func (r *run) meanRate(tallies []traffic.Tally) float64 {
	var bytes, flows float64
	for _, t := range tallies {
		for _, f := range t.Flows {
			bytes, flows = bytes+t.Spec.LinkBytes(f.Delivered), flows+1
		}
	}
	length, _ := r.window()
	return megabits(units.Size(bytes/flows), length)
}

func addDelays(sum result.Summary, tallies []traffic.Tally) {
	quantiles := func(h *histogram.Histogram, median, tail result.Key, q float64) {
		if h.Count() > 0 {
			sum[median], sum[tail] = milliseconds(h.Quantile(0.5)), milliseconds(h.Quantile(q))
		}
	}
	media := pool(tallies, scenario.CBR, scenario.Voice)
	quantiles(&pool(tallies, scenario.Bulk, scenario.Video).Delay, result.BulkDelayP50, result.BulkDelayP99, 0.99)
	quantiles(&pool(tallies, scenario.Ping).Delay, result.PingDelayP50, result.PingDelayP99, 0.99)
	quantiles(&media.Delay, result.UDPDelayP50, result.UDPDelayP99, 0.99)
	quantiles(&pool(tallies, scenario.Transfer).Completion, result.TransferP50, result.TransferP95, 0.95)
	quantiles(&pool(tallies, scenario.Web).Completion, result.PageP50, result.PageP95, 0.95)
	if slices.ContainsFunc(tallies, func(t traffic.Tally) bool { return t.Spec.Kind == scenario.TV }) {
		tv := pool(tallies, scenario.TV)
		sum[result.Stalls] = float64(tv.Stalls)
		quantiles(&tv.Completion, result.SegmentP50, result.SegmentP95, 0.95)
	}
	sum[result.UDPLoss] = loss(media)
	sum[result.PingLoss], sum[result.FloodLoss] = loss(pool(tallies, scenario.Ping)), loss(pool(tallies, scenario.Flood))
	if media.Jitter.Count() > 0 {
		sum[result.UDPJitter] = milliseconds(media.Jitter.Mean())
	}
}
