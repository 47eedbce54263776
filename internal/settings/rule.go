package settings

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"

	"aqmctl/control/units"
	"aqmctl/internal/human"
	"aqmctl/internal/queue"
)

// A term is one match or action of a rule.
type term struct {
	word string
	// part is what it states. A rule may state each part once.
	part   string
	action bool
	// example is a value, for a term that takes one.
	example string
	read    func(r *queue.Rule, value string) error
}

var terms = []term{
	{word: "host", part: "host", example: "192.168.1.40", read: readHost},
	{word: "remote", part: "remote end", example: "203.0.113.0/24",
		read: func(r *queue.Rule, v string) (err error) { r.Remote, err = parseSubnet(v); return err }},
	protocolTerm(queue.TCP), protocolTerm(queue.UDP), protocolTerm(queue.ICMP),
	{word: "port", part: "port", example: "3478-3481", read: readPorts},
	{word: "dscp", part: "DSCP", example: "af41",
		read: func(r *queue.Rule, v string) (err error) {
			r.HasDSCP = true
			r.DSCP, err = ParseCodePoint(v)
			return err
		}},
	{word: "tier", part: "tier", action: true, example: "voice", read: readTier},
	{word: "cap", part: "cap", action: true, example: "20mbit", read: readCap},
}

func protocolTerm(p queue.Protocol) term {
	return term{word: string(p), part: "protocol", read: func(r *queue.Rule, _ string) error { r.Protocol = p; return nil }}
}

// parseRule reads matches and then actions. Its errors name the word at fault.
func parseRule(text string) (r queue.Rule, err error) {
	stated, acting := map[string]bool{}, false
	for words := strings.Fields(strings.ToLower(text)); len(words) > 0; {
		t, err := findTerm(words[0])
		switch {
		case err != nil:
			return r, err
		case stated[t.part]:
			return r, fmt.Errorf("%q: this rule has its %s already; write another rule", t.word, t.part)
		case acting && !t.action:
			return r, fmt.Errorf("%q follows an action: put the matches first", t.word)
		}
		stated[t.part], acting = true, t.action
		var value string
		if words = words[1:]; t.example != "" {
			if value, words = cutValue(words); value == "" {
				return r, fmt.Errorf("%q needs a value, such as %[1]s %s", t.word, t.example)
			}
		}
		if err := t.read(&r, value); err != nil {
			return r, fmt.Errorf("%s: %w", t.word, err)
		}
	}
	switch {
	case !acting:
		return r, errors.New("the rule has no action: end it with tier or cap, such as tier bulk; off removes a rule")
	case r.Protocol == queue.ICMP && r.LastPort != 0:
		return r, errors.New(`"port" would never match, as icmp has no ports`)
	case r.Host.IsValid() && r.Remote.IsValid() && r.Host.Addr().Is4() != r.Remote.Addr().Is4():
		return r, errors.New(`"remote" would never match, as one of host and remote is IPv4 and the other IPv6`)
	}
	return r, nil
}

func findTerm(word string) (term, error) {
	var known []string
	for _, t := range terms {
		if t.word == word {
			return t, nil
		}
		known = append(known, t.word)
	}
	return term{}, notOneOf(word, known)
}

// cutValue takes a term's value, with its unit if that is written apart.
func cutValue(words []string) (value string, rest []string) {
	if len(words) == 0 || slices.ContainsFunc(terms, func(t term) bool { return t.word == words[0] }) {
		return "", words
	}
	if len(words) > 1 {
		if _, err := units.ParseRate(words[0] + " " + words[1]); err == nil {
			return words[0] + " " + words[1], words[2:]
		}
	}
	return words[0], words[1:]
}

func notOneOf(word string, known []string) error {
	if meant, near := human.Nearest(word, known); near {
		return fmt.Errorf("%.40q is not one of %s (did you mean %s?)", word, strings.Join(known, ", "), meant)
	}
	return fmt.Errorf("%.40q is not one of %s", word, strings.Join(known, ", "))
}

func readHost(r *queue.Rule, value string) (err error) {
	if mac, err := net.ParseMAC(value); err == nil && len(mac) == len(r.MAC) {
		if r.MAC = queue.MAC(mac); r.MAC == (queue.MAC{}) || mac[0]&1 != 0 {
			return fmt.Errorf("%q is not the MAC address of one host", value)
		}
		return nil
	}
	if r.Host, err = parseSubnet(value); errors.Is(err, errNoSubnet) {
		return fmt.Errorf("%.50q is not an address, a subnet or a MAC address; names are not looked up", value)
	}
	return err
}

func readPorts(r *queue.Rule, value string) error {
	from, to, isRange := strings.Cut(value, "-")
	if !isRange {
		to = from
	}
	first, errFirst := strconv.ParseUint(from, 10, 16)
	last, errLast := strconv.ParseUint(to, 10, 16)
	if errFirst != nil || errLast != nil || first == 0 || first > last {
		return fmt.Errorf("%.40q is not a port from 1 to 65535, or a rising range such as 3478-3481", value)
	}
	r.FirstPort, r.LastPort = uint16(first), uint16(last)
	return nil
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
	if r.Cap, err = units.ParseRate(value); err == nil && (r.Cap < MinRate || r.Cap > MaxRate) {
		return fmt.Errorf("%q is not from %v to %v", value, MinRate, MaxRate)
	}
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
	ports := strconv.Itoa(int(r.FirstPort))
	if r.LastPort != r.FirstPort {
		ports += "-" + strconv.Itoa(int(r.LastPort))
	}
	add(r.Host.IsValid(), "host", formatSubnet(r.Host))
	add(r.MAC != queue.MAC{}, "host", net.HardwareAddr(r.MAC[:]).String())
	add(r.Remote.IsValid(), "remote", formatSubnet(r.Remote))
	add(r.Protocol != queue.AnyProtocol, string(r.Protocol))
	add(r.LastPort != 0, "port", ports)
	add(r.HasDSCP, "dscp", formatCodePoint(r.DSCP))
	add(r.Tier != queue.NoTier, "tier", r.Tier.String())
	add(r.Cap != 0, "cap", r.Cap.String())
	return strings.Join(words, " ")
}
