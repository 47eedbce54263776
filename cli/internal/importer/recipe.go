package importer

import (
	"cmp"
	"slices"
	"strings"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
)

// A recipe is what one of sqm's scripts builds.
type recipe struct {
	// cakeScript is set for a script that uses cake whatever the option qdisc says.
	cakeScript, cake, tiers bool
}

var recipes = map[string]recipe{
	"piece_of_cake.qos": {cakeScript: true},
	"layer_cake.qos":    {cakeScript: true, tiers: true},
	"simple.qos":        {tiers: true},
	"simplest.qos":      {},
	"simplest_tbf.qos":  {},
}

func (q *sqm) recipe(l *Link) recipe {
	qdisc := q.take("qdisc", "fq_codel")
	usual := "simplest.qos"
	if isCake(qdisc) {
		usual = "piece_of_cake.qos"
	}
	script := q.take("script", usual)
	r, known := recipes[script]
	if !known {
		r = recipes[usual]
		l.note("script "+script, "is read as "+usual+", as import does not know it; say with dscp and rules how it sorts traffic")
	}
	if r.cake = r.cakeScript || isCake(qdisc); !r.cake {
		l.note("qdisc "+qdisc, "gives way to the algorithm auto")
	}
	if script == "simple.qos" && !r.cake {
		l.note("script "+script, "becomes diffserv3, which unlike it does not favour AF42, demote ICMP or hold its top tier to a third")
	}
	return r
}

func (r recipe) shape(q *sqm, l *Link, s sqmSide, rate units.Rate) error {
	var ignore, wash bool
	cakeWords, stab, err := r.linkLayer(q)
	if err == nil && s.dir == queue.Ingress {
		if ignore, err = q.takeSwitch("squash_ingress", "1"); err == nil {
			wash, err = q.takeSwitch("squash_dscp", "1")
		}
	}
	if err != nil {
		return err
	}

	// Every script is put in cake's words, in the order in which sqm gives them.
	words := append([]string{"bandwidth", rate.String()}, cakeWords...)
	if r.cakeScript {
		words = append(words, strings.Fields(q.take(s.cakeOpts, "diffserv3 nat"))...)
	}
	if !r.tiers || ignore {
		words = append(words, "besteffort")
	}
	if wash && (r.cakeScript || r.tiers) {
		words = append(words, "wash")
	}
	place := q.start
	if !r.cake {
		words = append(words, "flows")
	} else if opts := q.take(s.opts, ""); opts != "" {
		words, place = append(words, strings.Fields(opts)...), q.all[s.opts].at
	}

	var side settings.Given
	c, err := parseCake(words)
	if err == nil {
		err = c.addStab(stab)
	}
	if err == nil {
		side, err = c.side(l, s.dir, headerByName)
	}
	if err != nil {
		return place.errorf("%w", err)
	}
	if ignore && side["dscp"] == "" {
		side["dscp"] = "ignore"
	}
	if !r.cake {
		q.tune(l, s, side)
	} else if r.cakeScript && side["nat"] == "" && q.value(s.cakeOpts) == "" && !slices.Contains(strings.Fields(q.take(s.opts, "")), "nat") {
		l.note("nat", "is on, so that hosts behind NAT are told apart; sqm-scripts 1.6.0 did not give cake that word")
	}
	return nil
}

// linkLayer returns the framing as cake's words, or as those of a stab. htb's own
// overhead counts as a stab's does.
func (r recipe) linkLayer(q *sqm) (cake, stab []string, err error) {
	layer := q.take("linklayer", "none")
	if !slices.Contains([]string{"none", "ethernet", "atm"}, layer) {
		return nil, nil, q.wrong("linklayer", "is not none, ethernet or atm")
	}
	const mechanism = "linklayer_adaptation_mechanism"
	by := cmp.Or(strings.ToLower(q.value(mechanism)), "default")
	switch {
	case layer == "none", by == "cake" && !r.cake, by == "htb_private" && r.cake:
		return nil, nil, nil
	case !slices.Contains([]string{"default", "cake", "tc_stab", "htb_private"}, q.take(mechanism, "default")):
		return nil, nil, q.wrong(mechanism, "is not default, cake, tc_stab or htb_private")
	}
	for _, name := range []string{"overhead", "tcmpu"} {
		if _, err := parseBytes(name, q.take(name, "0")); err != nil {
			return nil, nil, q.wrong(name, "is not a whole number of bytes")
		}
	}
	words := []string{"overhead", q.take("overhead", "0"), "mpu", q.take("tcmpu", "0")}
	switch {
	case !r.cake || by == "tc_stab":
		return nil, append(words, "linklayer", layer), nil
	case layer == "atm":
		return append([]string{"atm"}, words...), nil, nil
	}
	return words, nil, nil
}

// tune carries over what sqm passes to any qdisc but cake.
func (q *sqm) tune(l *Link, s sqmSide, side settings.Given) {
	if q.take(s.ecn, "ecn") == "noecn" {
		side["ecn"] = "off"
	}
	targets, limits := []string{s.target}, []string{s.limit}
	if q.variables {
		targets, limits = []string{"target", s.target}, []string{"limit", s.limit}
	}
	for _, name := range targets {
		switch target := q.take(name, "auto"); {
		case target == "auto" || target == "default":
		case strings.Trim(target, "0123456789.") == "":
			l.leaveOut(q.all[name].spelt, "sqm ignores a target with no unit")
		default:
			l.try(side, q.all[name].spelt, "target", tcTime(target))
		}
	}
	for _, name := range limits {
		if limit := q.take(name, "default"); limit != "default" {
			l.try(side, q.all[name].spelt, "limit", limit+"p")
		}
	}
	if opts := q.take(s.opts, ""); opts != "" {
		l.leaveOut(q.all[s.opts].spelt+" "+opts, "they are for a qdisc that aqmctl does not use")
	}
}
