package scorecard

import (
	"slices"

	"aqmctl/testenv/result"
)

// household is a home's loads, on which cake gets the options that suit each.
// Those that test one thing share the first word of their names.
func household() []load {
	group := func(name string) result.Part { return result.PartOf("group", name, false) }
	host := func(name string) result.Part { return result.PartOf("host", name, false) }
	type set = map[string]string
	var (
		downloads = []goal{{key: result.ProbeDelayP95, times: 1, plus: 2}, {key: result.GoodputPercent, times: 1, plus: -2}}
		call      = []goal{{key: result.CallLoss, plus: 0.1}, {key: result.CallDelayP99, times: 1, plus: 1}}
		used      = goal{key: result.Utilisation, plus: 97}
		shares    = slices.Concat(
			between(group("lone").Share(), 45, 50, 55), between(group("cubic").Share(), 20, 25, 30), between(group("bbr").Share(), 20, 25, 30))
		capped = slices.Concat(between(host("guest").Rate(), 4.5, 5, 5.5), []goal{
			{key: result.ProbeDelayP95, plus: 30}, {key: host("laptop").Rate(), plus: 0.97 * 15, side: result.Higher},
		})
	)
	for i := range capped {
		capped[i].uncontested = true
	}
	// The call is marked for cake's sake, as cake has no rules. We ignore the mark.
	const byRule = ":dscp=ignore:rule.call=host 192.168.1.12 udp tier video"
	return []load{
		{name: "downloads-32", scenario: "home-downloads", overrides: set{"duration": "16s"}, cake: ":ingress", goals: downloads},
		{name: "downloads-8", scenario: "home-downloads", overrides: set{"duration": "16s", "flows": "8"}, cake: ":ingress", goals: downloads},
		{name: "downloads-64", scenario: "home-downloads", overrides: set{"duration": "16s", "flows": "64"}, cake: ":ingress", goals: downloads},
		{name: "downloads-bbr", scenario: "home-downloads-bbr", cake: ":ingress", goals: downloads},
		{name: "downloads-5mbit", scenario: "home-downloads", overrides: set{"rate": "5mbit"}, cake: ":ingress", goals: downloads},
		{name: "downloads-100mbit", scenario: "home-downloads", overrides: set{"duration": "8s", "rate": "100mbit"}, cake: ":ingress", goals: downloads},

		{name: "call-marked", scenario: "home-call", overrides: set{"duration": "16s"}, keys: ":dscp=diffserv4", cake: ":diffserv4", goals: call},
		{name: "call-rule", scenario: "home-call", overrides: set{"duration": "16s"}, keys: byRule, cake: ":diffserv4", goals: call},
		{name: "call-rule-down", scenario: "home-call-down", keys: byRule, cake: ":ingress:diffserv4", goals: call},

		{name: "tiers-backup", scenario: "home-backup", overrides: set{"duration": "16s"}, keys: ":dscp=diffserv3", cake: ":diffserv3",
			goals: append(between(group("backup").Share(), 3, 100.0/16, 12), used)},
		{name: "tiers-alone", scenario: "home-backup-alone", keys: ":dscp=diffserv3", cake: ":diffserv3", goals: []goal{used}},
		{name: "tiers-flood", scenario: "home-flood", keys: ":dscp=diffserv3", cake: ":diffserv3",
			goals: []goal{{key: group("others").Rate(), times: 1, side: result.Higher}}},

		{name: "hosts-up", scenario: "home-hosts", keys: ":fair=host", cake: ":dual-srchost:nat", goals: shares},
		{name: "hosts-down", scenario: "home-hosts-down", keys: ":fair=host", cake: ":ingress:dual-dsthost:nat", goals: shares},
		{name: "hosts-call", scenario: "home-hosts-call", keys: ":fair=host", cake: ":dual-srchost:nat", goals: []goal{{key: result.CallLoss}}},
		{name: "hosts-swarm", scenario: "home-swarm", keys: ":fair=host", cake: ":dual-srchost:nat",
			goals: []goal{{key: host("swarm").Rate(), plus: 0.75, side: result.Lower}}},

		{name: "cap", scenario: "home-cap", cake: ":dual-srchost:nat", goals: append(capped, goal{key: result.PingDelayP99, times: 1, plus: 1})},
	}
}
