package settings

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"aqmctl/control/units"
)

// Following is how a direction watches its line.
type Following struct {
	// On is set if the rate follows the line, and Auto if no rate to start from is given.
	On, Auto bool
	// Least and Most are 0 for no limit.
	Least, Most units.Rate
	// Reflectors are pinged if there are any. With none, the sensor picks its own targets, unless Silent.
	Reflectors []netip.Addr
	Silent     bool
}

const (
	autoRate = "auto"
	// AutoStart takes nothing from a home's line that cannot be measured.
	AutoStart = units.Gbit
	// With no limits, a followed rate keeps to these.
	usualLeast, usualMost = 200 * units.Kbit, 100 * units.Gbit
	maxReflectors         = 8
)

var followKeys = []Key{
	{"min-rate", "make the rate follow the line, but never go under this", none, nil,
		func(d *draft, v string) (err error) { d.following.Least, err = parseRateLimit(v); return err }},
	{"max-rate", "make the rate follow the line, but never go over this", none, nil,
		func(d *draft, v string) (err error) { d.following.Most, err = parseRateLimit(v); return err }},
	{"reflectors", "whom to ping while the rate follows the line: auto for the provider's first routers and the servers in use, off for nobody, or addresses with commas", autoRate, nil,
		func(d *draft, v string) (err error) {
			d.following.Silent = isNone(v)
			d.following.Reflectors, err = parseReflectors(v)
			return err
		}},
}

// isRate reports whether a name is one of those that, bare, are for egress alone.
func isRate(name string) bool { return name == "rate" || name == "min-rate" || name == "max-rate" }

func parseRateLimit(s string) (units.Rate, error) {
	if isNone(s) {
		return 0, nil
	}
	return parseRateInRange(s)
}

func parseReflectors(s string) (all []netip.Addr, err error) {
	if isNone(s) || strings.EqualFold(s, autoRate) {
		return nil, nil
	}
	for word := range strings.FieldsSeq(strings.ReplaceAll(s, ",", " ")) {
		address, err := netip.ParseAddr(word)
		switch address = address.Unmap(); {
		case err != nil:
			return nil, fmt.Errorf("%.60q is not auto, off, or an IPv4 or IPv6 address: names are not looked up", word)
		case !address.IsGlobalUnicast() || address.Zone() != "":
			return nil, fmt.Errorf("%q is no address of a host beyond the line", word)
		case slices.Contains(all, address):
		case len(all) == maxReflectors:
			return nil, fmt.Errorf("%q is one too many: the most is %d", word, maxReflectors)
		default:
			all = append(all, address)
		}
	}
	return all, nil
}

// start returns the rate to begin at, given the one that the rate key names.
func (d *draft) start(rate units.Rate) (Following, units.Rate, error) {
	f := d.following
	f.Auto = d.rate.auto
	f.On = f.Auto || f.Least > 0 || f.Most > 0
	switch {
	case f.Most > 0 && f.Least > f.Most:
		return f, 0, d.blame("min-rate", fmt.Errorf("%v is above max-rate, %v", f.Least, f.Most))
	case f.Auto:
		return f, f.Hold(AutoStart), nil
	case rate < f.Least:
		return f, 0, d.blame("min-rate", fmt.Errorf("%v is above the rate to start from, %v: raise that, or use rate=auto", f.Least, rate))
	case f.Most > 0 && rate > f.Most:
		return f, 0, d.blame("max-rate", fmt.Errorf("%v is under the rate to start from, %v: lower that, or use rate=auto", f.Most, rate))
	}
	return f, rate, nil
}

// Hold returns the nearest rate that is within the limits.
func (f Following) Hold(rate units.Rate) units.Rate {
	return min(max(rate, f.Least), cmp.Or(f.Most, MaxRate))
}

// Limits returns the rates between which one that starts at start may move.
func (f Following) Limits(start units.Rate) (least, most units.Rate) {
	most = cmp.Or(f.Most, max(usualMost, start))
	return cmp.Or(f.Least, min(usualLeast, start, most)), most
}

func (f Following) spell(all map[string]string) {
	all["min-rate"], all["max-rate"], all["reflectors"] = none, none, autoRate
	if f.Silent {
		all["reflectors"] = "off"
	}
	if f.Auto {
		all["rate"] = autoRate
	}
	if f.Least > 0 {
		all["min-rate"] = f.Least.String()
	}
	if f.Most > 0 {
		all["max-rate"] = f.Most.String()
	}
	var words []string
	for _, address := range f.Reflectors {
		words = append(words, address.String())
		all["reflectors"] = strings.Join(words, ",")
	}
}
