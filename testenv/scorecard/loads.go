package scorecard

import (
	"slices"

	"aqmctl/testenv/result"
)

// A load is one scenario with the goals that auto has on it.
type load struct {
	name, scenario string
	overrides      map[string]string
	goals          []goal
	// keys and cake are added to the names of our variant and of cake.
	keys, cake string
	// once is for a load that is run one time whatever the request says.
	once bool
	// native is for a load with no peer, too fast for a VM.
	native bool
}

func loads() []load {
	var (
		goodput     = goal{key: result.GoodputPercent, times: 1, plus: -1}
		fair        = goal{key: result.Jain, plus: 0.98}
		probe       = goal{key: result.ProbeDelayP99, times: 1, frames: 0.25}
		noLoss      = goal{key: result.ProbeLoss}
		retransmits = goal{key: result.Retransmits, times: 1.5, plus: 0.1}
		lessDelay   = goal{key: result.BulkDelayP50, times: 0.7}
		fullGoodput = goal{key: result.GoodputPercent, plus: 95}

		usual = []goal{goodput, fair, probe, noLoss, retransmits}
		eight = append(slices.Clone(usual), lessDelay)
		crowd = []goal{goodput, {key: result.Jain, plus: 0.95}, {key: result.ProbeDelayP99, times: 0.1}, noLoss, retransmits, lessDelay}
		step  = []goal{{key: result.DelayRecovery, plus: 1}, retransmits}
	)
	asFast := func(key result.Key) goal { return goal{key: key, times: 1.05} }
	all := []load{
		{name: "bulk", goals: eight},
		{name: "bulk-ecn", goals: eight},
		{name: "flood", goals: usual},
		{name: "cubic-bbr", goals: eight},
		{name: "mixed-rtt", goals: usual},
		{name: "crowd", goals: crowd},
		{name: "crowd-long", scenario: "crowd", overrides: map[string]string{"duration": "130s"}, goals: crowd, once: true},
		{name: "lone-flow", goals: []goal{goodput, fullGoodput, probe, noLoss, retransmits, {key: result.BulkDelayP50, plus: 15}}},
		{name: "slow-link", goals: usual},
		{name: "short-flows", goals: []goal{
			asFast(result.TransferP50), asFast(result.TransferP95), asFast(result.PageP50), asFast(result.PageP95), retransmits,
		}},
		{name: "step-flows", goals: step},
		{name: "step-rate", goals: step},
	}
	for _, rate := range []string{"1mbit", "5mbit", "20mbit", "100mbit"} {
		for _, rtt := range []string{"5ms", "40ms", "300ms"} {
			overrides := map[string]string{"rate": rate, "rtt": rtt}
			// Many packets and short round trips settle sooner.
			if (rate == "20mbit" || rate == "100mbit") && rtt != "300ms" {
				overrides["duration"] = "16s"
			}
			all = append(all, load{
				name: "mix-" + rate + "-" + rtt, scenario: "cc-mix", overrides: overrides, once: true,
				goals: []goal{{key: result.GoodputPercent, times: 1, plus: -2}, {key: result.ProbeDelayP99, times: 1, frames: 1}, retransmits},
			})
		}
	}
	for _, rtt := range []string{"200us", "1ms"} { // inside a data centre
		all = append(all, load{
			name: "mix-100mbit-" + rtt, scenario: "cc-mix", overrides: map[string]string{"rate": "100mbit", "rtt": rtt, "duration": "8s"}, once: true,
			goals: []goal{{key: result.GoodputPercent, times: 1, plus: -2}, retransmits},
		})
	}
	all = append(all, household()...)
	return append(all, load{name: "gigabit", goals: []goal{fullGoodput, fair}, native: true})
}

// Loads names every load.
func Loads() []string {
	var names []string
	for _, l := range loads() {
		names = append(names, l.name)
	}
	return names
}
