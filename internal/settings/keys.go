package settings

import (
	"fmt"
	"slices"
	"strings"

	"aqmctl/control"
	"aqmctl/control/units"
)

// Key describes a key that every algorithm takes, for help and completion.
type Key struct {
	Name    string `json:"name"`
	Help    string `json:"help"`
	Default string `json:"default"`
	// Choices are the words that the key takes, if it takes words.
	Choices []string `json:"choices,omitempty"`

	// read stores a value. It is nil for rules, and for a row of the algorithm's table.
	read func(d *draft, value string) error
}

var onOff = []string{"on", "off"}

var commonKeys = slices.Concat(linkKeys, followKeys, policyKeys)

var linkKeys = []Key{
	{"rate", "the rate of what leaves: a figure such as 95mbit, auto to find and follow the line's rate, link for the port's speed, a part of that such as 90%, or off", "off", nil,
		func(d *draft, v string) (err error) { d.rate, err = parseRate(v); return err }},
	{"algo", "the algorithm that keeps the queue short, at a fixed rate or a followed one", control.Algorithms()[0].Name, nil,
		func(d *draft, v string) (err error) { d.algorithm, err = parseAlgorithm(v); return err }},
	{"target", "the queue to hold: a time (5ms), packets (150p) or bytes (64kb)", "5ms, more on a slow link", nil, nil},
	{"limit", "the size of the buffer, in the same forms as target", "from the rate and algorithm", nil, nil},
	{"rtt", "the round trip to expect", "100ms", nil, nil},
	{"tick", "the time between the controller's steps", "the algorithm's", nil, nil},
	{"ecn", "mark ECN-capable packets instead of dropping them: on or off", "on", onOff,
		func(d *draft, v string) (err error) { d.ecn, err = ParseSwitch(v); return err }},
	{"fast-lane", "let flows that send little, such as games and DNS, skip the queue: on or off", "on with algo=auto, else off", onOff,
		func(d *draft, v string) (err error) { d.fastLane, err = ParseSwitch(v); return err }},
	{"fair", "who gets equal shares of the link: each host and then its flows (host, src-host, dst-host), each flow (flow), or nobody (off)", "host with algo=auto, else off", fairChoices,
		func(d *draft, v string) (err error) { d.fair, err = parseFair(v); return err }},
	{"calls", "find voice and video calls, and send them before bulk flows: on or off", "on with algo=auto, else off", onOff,
		func(d *draft, v string) (err error) { d.calls, err = ParseSwitch(v); return err }},
	{"ack-filter", "thin TCP's acknowledgements while they take over an eighth of a busy link: on or off", "on for egress with algo=auto, else off", onOff,
		func(d *draft, v string) (err error) { d.ackFilter, err = ParseSwitch(v); return err }},
	{"l4s", "mark ECT(1) packets once they would wait 1ms, where ecn is on and fair is not off: on or off", "on with algo=auto, else off", onOff,
		func(d *draft, v string) (err error) { d.l4s, err = ParseSwitch(v); return err }},
	{"link", "the line's framing, in cake's keywords: docsis, or pppoe-ptm,ether-vlan", "none", units.FramingKeywords(),
		(*draft).readLink},
	{"overhead", "bytes that the line adds to each IP packet; overrides link", "none", nil, (*draft).readOverhead},
	{"mpu", "the least bytes that a packet costs on the line; overrides link", "none", nil, (*draft).readMPU},
}

// Keys returns the keys that every algorithm takes. Each algorithm's table adds
// its own.
func Keys() []Key {
	keys := slices.Clone(commonKeys)
	for i := range keys {
		if keys[i].Name == "algo" { // a program may have registered more since it started
			keys[i].Choices = AlgorithmNames()
		}
	}
	return keys
}

// Names returns the name of every key: the common ones, then each algorithm's.
func Names() (names []string) {
	for _, k := range commonKeys {
		names = append(names, k.Name)
	}
	for _, a := range control.Algorithms() {
		for _, row := range a.Params {
			if !slices.Contains(names, row.Name) {
				names = append(names, row.Name)
			}
		}
	}
	return names
}

// IsName reports whether a key, without its direction, is a rule or among the Names.
func IsName(name string) bool { return isRule(name) || slices.Contains(Names(), name) }

func isCommon(name string) bool {
	return isRule(name) || slices.ContainsFunc(commonKeys, func(k Key) bool { return k.Name == name })
}

// ownKey reports whether name is a key of this algorithm and not of all.
func ownKey(a *control.Algorithm, name string) bool {
	_, ok := a.Param(name)
	return ok && !isCommon(name)
}

// ParseSwitch reads on or off, and their usual synonyms.
func ParseSwitch(s string) (bool, error) {
	switch strings.ToLower(strings.TrimSpace(s)) {
	case "on", "true", "yes":
		return true, nil
	case "off", "false", "no":
		return false, nil
	}
	return false, fmt.Errorf("%q is neither on nor off", s)
}

// isNone reports whether a value asks for nothing, as none or as off.
func isNone(value string) bool { return strings.EqualFold(value, none) || isOff(value) }

func formatSwitch(on bool) string {
	if on {
		return "on"
	}
	return "off"
}

// Fair says who gets equal shares of the link.
type Fair string

// The kinds of fairness. Under FairHost a host is the source on egress and the
// destination on ingress.
const (
	FairOff     Fair = "off"
	FairFlow    Fair = "flow"
	FairHost    Fair = "host"
	FairSrcHost Fair = "src-host"
	FairDstHost Fair = "dst-host"
)

var fairChoices = []string{string(FairOff), string(FairFlow), string(FairHost), string(FairSrcHost), string(FairDstHost)}

func parseFair(s string) (Fair, error) {
	if isOff(s) {
		return FairOff, nil
	}
	return parseChoice[Fair](s, fairChoices)
}
