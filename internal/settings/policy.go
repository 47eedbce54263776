package settings

import (
	"slices"
	"strings"

	"aqmctl/internal/queue"
)

var (
	markChoices  = []string{string(queue.OneTier), string(queue.IgnoreMarks), string(queue.Diffserv3), string(queue.Diffserv4)}
	batchChoices = []string{"on", "off", "auto"}
	splitChoices = []string{string(queue.SplitAuto), string(queue.SplitOn), string(queue.SplitOff)}
)

// policyKeys say how traffic is sorted, and what it costs.
var policyKeys = []Key{
	{"nat", "look for the host behind NAT, for fair and rules: on or off", "on", onOff,
		func(d *draft, v string) (err error) { d.policy.NAT, err = ParseSwitch(v); return err }},
	{"dscp", "what DSCP marks mean: besteffort (one tier), ignore, diffserv3 or diffserv4", string(queue.OneTier), markChoices,
		func(d *draft, v string) (err error) {
			d.policy.DSCP, err = parseChoice[queue.Marks](v, markChoices)
			return err
		}},
	{"fwmark", "a mask, such as 0xf00: the masked mark of the packet or its connection picks the tier, from 1 for bulk", none, nil,
		func(d *draft, v string) (err error) { d.policy.Fwmark, err = parseMask(v); return err }},
	{"wash", "clear DSCP once the tier is chosen: on or off", "off", onOff,
		func(d *draft, v string) (err error) { d.policy.Wash, err = ParseSwitch(v); return err }},
	{RuleKey, "a rule such as 'host tv cap 5mbit': what it matches (host, remote, tcp, udp, icmp, port, dscp, during, each with an optional not), then what it does (tier, cap, each cap); off removes it", none, nil, nil},
	{"exempt", "subnets at the far end, with commas, whose traffic is neither shaped nor charged", none, nil,
		func(d *draft, v string) (err error) { d.policy.Exempt, err = parseExempt(v); return err }},
	{"charge-drops", "count dropped packets against the rate, as they have crossed the line: on or off", "on for ingress, but not for a pod", onOff,
		func(d *draft, v string) error { on, err := ParseSwitch(v); d.chargeDrops = &on; return err }},
	{"batch", "send about 1 ms at a time, for less CPU; it affects every htb on the machine: on, off, or auto for as long as no other tool has an htb", "off", batchChoices,
		func(d *draft, v string) (err error) { d.batch, err = parseBatch(v); return err }},
	{"split-gso", "take merged packets apart: auto, on or off", string(queue.SplitAuto), splitChoices,
		func(d *draft, v string) (err error) {
			if on, err := ParseSwitch(v); err == nil {
				v = formatSwitch(on)
			}
			d.split, err = parseChoice[queue.Split](v, splitChoices)
			return err
		}},
}

func parseBatch(s string) (bool, error) {
	if on, err := ParseSwitch(s); err == nil {
		return on, nil
	}
	_, err := parseChoice[string](s, batchChoices)
	return err == nil, err
}

func parseChoice[Word ~string](s string, choices []string) (Word, error) {
	if s = strings.ToLower(s); !slices.Contains(choices, s) {
		return "", notOneOf(s, choices)
	}
	return Word(s), nil
}

// spellPolicy adds the values of the policyKeys.
func (e Effective) spellPolicy(all map[string]string) {
	all["nat"] = formatSwitch(e.Policy.NAT)
	all["dscp"] = string(e.Policy.DSCP)
	all["fwmark"] = formatMask(e.Policy.Fwmark)
	all["wash"] = formatSwitch(e.Policy.Wash)
	all["exempt"] = formatExempt(e.Policy.Exempt)
	all["charge-drops"] = formatSwitch(e.ChargeDrops)
	all["batch"] = formatSwitch(e.Batch)
	all["split-gso"] = string(e.Split)
	for _, r := range e.Policy.Rules {
		all[rulePrefix+r.Name] = FormatRule(r)
	}
}
