package settings

import (
	"maps"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"sync"

	"aqmctl/internal/queue"
)

const (
	// RuleWord starts the key of every rule. In a file it is a table.
	RuleWord = "rule"
	// RuleKey stands for all rules among the Keys.
	RuleKey = rulePrefix + "NAME"

	rulePrefix = RuleWord + "."
)

// A name is also a label of the metrics, and a column of flows.
var ruleName = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^[a-z0-9][a-z0-9-]{0,31}$`)
})

func isRule(name string) bool { return strings.HasPrefix(name, rulePrefix) }

func isOff(value string) bool {
	on, err := ParseSwitch(value)
	return err == nil && !on
}

// parsedRules spares each of thousands of sections the reading of the rules that it
// inherits. Nothing changes a rule's lists, so they can be shared.
var parsedRules = struct {
	sync.Mutex
	byText map[string]queue.Rule
}{byText: map[string]queue.Rule{}}

func parseRuleOnce(text string) (r queue.Rule, err error) {
	const mostKept = 8 * queue.MaxRules
	parsedRules.Lock()
	defer parsedRules.Unlock()
	r, known := parsedRules.byText[text]
	if known {
		return r, nil
	}
	if r, err = parseRule(text); err == nil {
		if len(parsedRules.byText) == mostKept {
			clear(parsedRules.byText)
		}
		parsedRules.byText[text] = r
	}
	return r, err
}

// rules returns those of one direction, in the order of their names. It also reads
// a bare rule that the direction's own overrides, so that no mistake hides there.
func (g Given) rules(dir queue.Direction) ([]queue.Rule, error) {
	byName := map[string]queue.Rule{}
	keys := g.sortedKeys()
	for _, prefix := range []string{rulePrefix, dir.Key(rulePrefix)} {
		for _, key := range keys {
			name, ok := strings.CutPrefix(key, prefix)
			if !ok {
				continue
			}
			if !ruleName().MatchString(name) {
				return nil, invalidf(key, "a rule's name is up to 32 letters, digits and hyphens, such as rule.guests")
			}
			if delete(byName, name); isOff(g[key]) {
				continue
			}
			rule, err := parseRuleOnce(g[key])
			if err != nil {
				return nil, &Error{key, err}
			}
			rule.Name = name
			byName[name] = rule
		}
	}
	var rules []queue.Rule
	hosts, remotes, ports := map[netip.Prefix]bool{}, map[netip.Prefix]bool{}, map[queue.Ports]bool{}
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		rule := byName[name]
		for _, host := range rule.Hosts {
			if host.Subnet.IsValid() {
				hosts[host.Subnet] = true
			}
		}
		for _, remote := range rule.Remotes {
			remotes[remote] = true
		}
		for _, p := range rule.Ports {
			ports[p] = true
		}
		switch key, _, _ := g.lookup(dir, rulePrefix+name); {
		case len(rules) == queue.MaxRules:
			return nil, invalidf(key, "%s would have %d rules, and the most is %d", dir, len(byName), queue.MaxRules)
		case len(hosts)+len(remotes) > queue.MaxSubnets:
			return nil, invalidf(key, "the rules of %s would have over %d addresses and subnets; names and MAC addresses do not count, and fwmark can follow a firewall's sets", dir, queue.MaxSubnets)
		case len(ports) > queue.MaxPorts:
			return nil, invalidf(key, "the rules of %s would have over %d ports and ranges of ports", dir, queue.MaxPorts)
		}
		rules = append(rules, rule)
	}
	return rules, nil
}

// dropRulesThatAreOff keeps an off only where it takes one direction out of a
// bare rule.
func (g Given) dropRulesThatAreOff() {
	maps.DeleteFunc(g, func(key, value string) bool {
		_, name, _ := CutDirection(key)
		bare, ok := g[name]
		return isRule(name) && isOff(value) && (!ok || isOff(bare))
	})
}
