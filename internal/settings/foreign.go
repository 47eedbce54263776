package settings

import (
	"slices"
	"strings"

	"aqmctl/control/units"
)

const sqmUnits = ", with a unit: sqm's 20000 is 20000kbit"

// otherToolsKeys are words that people bring from tc, cake and sqm, and what to
// say in their place on the command line.
var otherToolsKeys = map[string]string{
	"interval":  "use --rtt for the round trip to expect (fq_codel's interval), or --tick for the controller's period",
	"bandwidth": "use --rate for what leaves, and --ingress-rate for what arrives",
	"download":  "use --ingress-rate on the device that faces the line" + sqmUnits,
	"downlink":  "use --ingress-rate on the device that faces the line" + sqmUnits,
	"upload":    "use --rate on the device that faces the line" + sqmUnits,
	"uplink":    "use --rate on the device that faces the line" + sqmUnits,
	"algorithm": "use --algo",
	"qdisc":     "use --algo, or leave it out: the default does the work of cake or fq_codel",
	"linklayer": "use --link, with cake's keywords such as docsis or pppoe-ptm",
	"memlimit":  "use --limit",
	"noecn":     "use --ecn=off",

	"flowblind":      "use --fair=off",
	"flows":          "use --fair=flow",
	"triple-isolate": "use --fair=host",
	"dual-srchost":   "use --fair=src-host",
	"dual-dsthost":   "use --fair=dst-host",
	"nonat":          "use --nat=off",
	"nowash":         "use --wash=off",
	"no-split-gso":   "use --split-gso=off",
	"besteffort":     "use --dscp=besteffort",
	"diffserv3":      "use --dscp=diffserv3",
	"diffserv4":      "use --dscp=diffserv4",

	"ack-filter-aggressive": "use --ack-filter=on",
	"no-ack-filter":         "use --ack-filter=off",
}

// FlagHint says what to put on the command line in place of another tool's word.
func FlagHint(word string) (hint string, ok bool) {
	_, name, _ := CutDirection(CanonicalKey(word))
	if slices.Contains(units.FramingKeywords(), name) {
		return "use --link=" + name, true
	}
	hint, ok = otherToolsKeys[name]
	return hint, ok
}

// keyHint is FlagHint for where keys are written with no dashes.
func keyHint(word string) (hint string, ok bool) {
	hint, ok = FlagHint(word)
	return strings.NewReplacer("--ingress-", "ingress.", "--", "").Replace(hint), ok
}
