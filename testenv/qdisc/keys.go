package qdisc

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"strconv"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/settings"
)

// Keys returns those of aqmctl's settings that a peer has too, and its own.
func Keys(kind string) []string {
	switch kind {
	case "cake":
		return append([]string{"rate", "min-rate", "max-rate", "target", "rtt"}, cakeKeys()...)
	case Unshaped:
		return nil
	case "fifo":
		return []string{"rate", "limit"}
	case "fq_codel":
		return []string{"rate", "target", "limit", "ecn", "rtt", "l4s"}
	case "codel":
		return []string{"rate", "target", "limit", "ecn", "rtt"}
	default:
		return []string{"rate", "target", "limit", "ecn"}
	}
}

// Set reads one of the Keys. Frame must be set, and the rate comes first.
func (p *Peer) Set(key, value string) (err error) {
	const longest, mostPackets = time.Minute, 1_000_000
	var depth units.Depth
	switch key {
	case "rate":
		if p.Rate, err = units.ParseRate(value); err == nil && (p.Rate < settings.MinRate || p.Rate > settings.MaxRate) {
			err = fmt.Errorf("%.40q is not from %s to %s", value, settings.MinRate, settings.MaxRate)
		}
	case "min-rate":
		if p.Least, err = units.ParseRate(value); err == nil && (p.Least < settings.MinRate || p.Least > p.Rate) {
			err = fmt.Errorf("%.40q is not from %s to the rate, %s", value, settings.MinRate, p.Rate)
		}
	case "max-rate":
		if p.Most, err = units.ParseRate(value); err == nil && (p.Most < p.Rate || p.Most > settings.MaxRate) {
			err = fmt.Errorf("%.40q is not from the rate, %s, to %s", value, p.Rate, settings.MaxRate)
		}
	case "ecn":
		p.ECN, err = settings.ParseSwitch(value)
	case "l4s":
		p.Step, err = parseStep(value)
	case "rtt":
		p.RTT, err = units.ParseDuration(value)
	case "target":
		if depth, err = units.ParseDepth(value); err == nil {
			p.Target = depth.Time(p.Rate, p.Frame)
		}
	case "limit":
		if depth, err = units.ParseDepth(value); err == nil {
			p.Limit = int(min(math.Ceil(depth.Packets(cmp.Or(p.Mean, p.Rate), p.Frame)), mostPackets+1))
		}
	default:
		err = p.setOption(key, value)
	}
	if err == nil && (max(p.RTT, p.Target, p.Step) > longest || p.Limit > mostPackets) {
		err = fmt.Errorf("%s is too large: a peer takes up to %s and %d packets", value, longest, mostPackets)
	}
	if err != nil {
		return &settings.Error{Key: key, Err: err}
	}
	return nil
}

// parseStep reads a switch, which stands for the usual millisecond, or a time.
func parseStep(value string) (time.Duration, error) {
	if on, err := settings.ParseSwitch(value); err == nil && on {
		return time.Millisecond, nil
	} else if err == nil {
		return 0, nil
	}
	if step, err := units.ParseDuration(value); err == nil && step >= time.Microsecond {
		return step, nil
	}
	return 0, fmt.Errorf("%.40q is not on, off or a time such as 1ms", value)
}

// Strings returns the rate and what was set.
func (p Peer) Strings() map[string]string {
	if p.Kind == Unshaped {
		return map[string]string{"qdisc": Unshaped}
	}
	s := map[string]string{"qdisc": p.Kind, "rate": p.Rate.String(), "ecn": "off"}
	if p.ECN {
		s["ecn"] = "on"
	}
	if p.Target != 0 {
		s["target"] = units.FormatDuration(p.Target)
	}
	if p.Step != 0 {
		s["l4s"] = units.FormatDuration(p.Step)
	}
	if p.RTT != 0 {
		s["rtt"] = units.FormatDuration(p.RTT)
	}
	if p.Limit != 0 {
		s["limit"] = strconv.Itoa(p.Limit) + "p"
	}
	if p.Steered() {
		s["min-rate"], s["max-rate"] = cmp.Or(p.Least, p.Rate).String(), cmp.Or(p.Most, p.Rate).String()
		s["steering"] = "our reconstruction of cake-autorate's rule"
	}
	maps.Copy(s, p.Options)
	return s
}
