package settings

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"aqmctl/control/units"
	"aqmctl/internal/human"
	"aqmctl/internal/queue"
)

// A term is one match or action of a rule.
type term struct {
	// part is what it states. A rule may state each part once.
	part string
	// match is 0 for an action.
	match queue.Terms
	// example is a value, for a term that takes one.
	example string
	read    func(r *queue.Rule, value string) error
}

// ruleWords are those of the terms, and the two that may stand before one.
var ruleWords = []string{"host", "remote", "tcp", "udp", "icmp", "port", "dscp", "during", "not", "tier", "cap", "each"}

var terms = map[string]term{
	"host": {"host", queue.HostTerm, "192.168.1.40",
		func(r *queue.Rule, v string) (err error) { r.Hosts, err = parseList(v, parseHostRef); return err }},
	"remote": {"remote end", queue.RemoteTerm, "203.0.113.0/24",
		func(r *queue.Rule, v string) (err error) { r.Remotes, err = parseList(v, parseSubnet); return err }},
	"tcp": protocolTerm(queue.TCP), "udp": protocolTerm(queue.UDP), "icmp": protocolTerm(queue.ICMP),
	"port": {"port", queue.PortTerm, "3478-3481",
		func(r *queue.Rule, v string) (err error) { r.Ports, err = parseList(v, parsePorts); return err }},
	"dscp": {"DSCP", queue.DSCPTerm, "af41",
		func(r *queue.Rule, v string) (err error) {
			r.HasDSCP = true
			r.DSCP, err = ParseCodePoint(v)
			return err
		}},
	"during": {"hours", queue.DuringTerm, "mon-fri 22:00-07:00", readSchedule},
	"tier":   {"tier", 0, "voice", readTier},
	"cap":    {"cap", 0, "20mbit", readCap},
}

func protocolTerm(p queue.Protocol) term {
	return term{"protocol", queue.ProtocolTerm, "", func(r *queue.Rule, _ string) error { r.Protocol = p; return nil }}
}

// parseRule reads matches and then actions. Its errors name the word at fault.
func parseRule(text string) (r queue.Rule, err error) {
	stated, acting := map[string]bool{}, false
	for words := ruleFields(text); len(words) > 0; {
		if words, err = cutQualifier(&r, words); err != nil {
			return r, err
		}
		word := words[0]
		t, known := terms[word]
		switch {
		case !known:
			return r, notOneOf(word, ruleWords)
		case stated[t.part]:
			return r, fmt.Errorf("%q: this rule has its %s already; write another rule%s", word, t.part, orAList[word])
		case acting && t.match != 0:
			return r, fmt.Errorf("%q follows an action: put the matches first", word)
		}
		stated[t.part], acting = true, t.match == 0
		var value string
		if words = words[1:]; t.example != "" {
			if value, words = cutValue(word, words); value == "" {
				return r, fmt.Errorf("%q needs a value, such as %[1]s %s", word, t.example)
			}
		}
		if err := t.read(&r, value); err != nil {
			return r, fmt.Errorf("%s: %w", word, err)
		}
	}
	if !acting {
		return r, errors.New("the rule has no action: end it with tier or cap, such as tier bulk; off removes a rule")
	}
	return r, checkCanMatch(r.Match)
}

var orAList = map[string]string{"host": ", or a list such as tv,nas", "remote": ", or a list with commas", "port": ", or a list such as 80,443"}

// ruleFields splits a rule into words, of which a list is one even with spaces at its commas.
func ruleFields(text string) []string {
	items := strings.Split(strings.ToLower(text), ",")
	for i, item := range items {
		items[i] = strings.TrimSpace(item)
	}
	return strings.Fields(strings.Join(items, ","))
}

// cutQualifier takes a not or an each, and leaves the term that it stands before.
func cutQualifier(r *queue.Rule, words []string) (rest []string, err error) {
	next := ""
	if len(words) > 1 {
		next = words[1]
	}
	t, known := terms[next]
	switch {
	case words[0] == "each" && next == "cap":
		r.Each = true
	case words[0] == "each":
		return nil, errors.New(`"each" must stand before cap, such as each cap 5mbit`)
	case words[0] != "not":
		return words, nil
	case t.match != 0:
		r.Not |= t.match
	case known || next == "" || slices.Contains(ruleWords, next):
		return nil, errors.New(`"not" must stand before a match, such as not host nas`)
	}
	return words[1:], nil
}

// cutValue takes a term's value, with its unit if that is written apart, or its hours after its days.
func cutValue(term string, words []string) (value string, rest []string) {
	if len(words) == 0 || slices.Contains(ruleWords, words[0]) {
		return "", words
	}
	if len(words) > 1 {
		both := words[0] + " " + words[1]
		if _, err := units.ParseRate(both); err == nil || term == "during" && !startsWithDigit(words[0]) && startsWithDigit(words[1]) {
			return both, words[2:]
		}
	}
	return words[0], words[1:]
}

func checkCanMatch(m queue.Match) error {
	canMeet := func(h queue.HostRef) bool {
		return h.IsDevice() || slices.ContainsFunc(m.Remotes, func(p netip.Prefix) bool { return p.Addr().Is4() == h.Subnet.Addr().Is4() })
	}
	switch {
	case m.Protocol == queue.ICMP && m.Ports != nil && !m.Negates(queue.ProtocolTerm|queue.PortTerm):
		return errors.New(`"port" would never match, as icmp has no ports`)
	case m.Hosts != nil && m.Remotes != nil && !m.Negates(queue.HostTerm|queue.RemoteTerm) && !slices.ContainsFunc(m.Hosts, canMeet):
		return errors.New(`"remote" would never match, as one of host and remote is IPv4 and the other IPv6`)
	}
	return nil
}

func notOneOf(word string, known []string) error {
	if meant, near := human.Nearest(word, known); near {
		return fmt.Errorf("%.40q is not one of %s (did you mean %s?)", word, strings.Join(known, ", "), meant)
	}
	return fmt.Errorf("%.40q is not one of %s", word, strings.Join(known, ", "))
}

func readTier(r *queue.Rule, value string) error {
	var known []string
	for _, tier := range queue.Tiers() {
		if tier.String() == value {
			r.Tier = tier
			return nil
		}
		known = append(known, tier.String())
	}
	return notOneOf(value, known)
}

func readCap(r *queue.Rule, value string) (err error) {
	r.Cap, err = parseRateInRange(value)
	return err
}

// FormatRule spells a rule in the one way that status shows, and set takes.
func FormatRule(r queue.Rule) string {
	var words []string
	add := func(stated bool, term ...string) {
		if stated {
			words = append(words, term...)
		}
	}
	match := func(stated bool, term ...string) {
		add(stated && r.Negates(terms[term[0]].match), "not")
		add(stated, term...)
	}
	match(len(r.Hosts) > 0, "host", formatList(r.Hosts, formatHostRef))
	match(len(r.Remotes) > 0, "remote", formatList(r.Remotes, formatSubnet))
	match(r.Protocol != queue.AnyProtocol, string(r.Protocol))
	match(len(r.Ports) > 0, "port", formatList(r.Ports, formatPorts))
	match(r.HasDSCP, "dscp", formatCodePoint(r.DSCP))
	match(r.During.Days != 0, "during", formatSchedule(r.During))
	add(r.Tier != queue.NoTier, "tier", r.Tier.String())
	add(r.Each, "each")
	add(r.Cap != 0, "cap", r.Cap.String())
	return strings.Join(words, " ")
}
