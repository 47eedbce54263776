package importer

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
)

func setsAutorate(l line) bool {
	return slices.ContainsFunc(lower(l.words), func(word string) bool {
		name, _, assigns := strings.Cut(word, "=")
		return assigns && (name == "ul_if" || name == "dl_if" || strings.HasSuffix(name, "_shaper_rate_kbps"))
	})
}

// readAutorate reads a config of cake-autorate, over the defaults.sh beside it. That program
// only moves the rates of two cakes that something else has set up.
func readAutorate(path string, lines []line, device string) (config Config, err error) {
	o := newOptions(line{place: path})
	defaults, err := linesBeside(path, "defaults.sh")
	if err != nil {
		return nil, err
	}
	known := variables{}
	if err := o.assignAll(defaults, known); err != nil {
		return nil, err
	}
	for _, option := range o.all {
		option.taken = true // only what the user has written is worth naming
	}
	delete(o.all, "reflectors") // nobody is pinged whom the user has not named
	if err := o.assignAll(lines, known); err != nil {
		return nil, err
	}

	uplink := o.value("ul_if")
	if o.take("ul_if", ""); uplink == "" || isIFB(uplink) {
		if uplink = device; device == "" {
			return nil, o.start.errorf("ul_if names no real device, so import cannot tell which leads to the line: name it with --interface")
		}
	}
	if err := o.followed(&config, "ul", uplink, queue.Egress); err != nil {
		return nil, err
	}
	downlink, dir := o.value("dl_if"), queue.Egress
	if o.take("dl_if", ""); downlink == "ifb-"+uplink || downlink == "ifb4"+uplink {
		downlink, dir = uplink, queue.Ingress
	} else if isIFB(downlink) {
		downlink, dir = cmp.Or(device, ownerBySQM(downlink)), queue.Ingress
	}
	switch uploadOnly, err := o.takeSwitch("upload_only", "0"); {
	case err != nil:
		return nil, err
	case uploadOnly:
	case downlink == "":
		return nil, o.start.errorf("cannot tell whose ingress dl_if, %.40q, shapes: name the real device with --interface", o.value("dl_if"))
	default:
		if err := o.followed(&config, "dl", downlink, dir); err != nil {
			return nil, err
		}
	}
	config[0].note("framing, fairness and tiers", "are not in this file; import what sets up cake, such as /etc/config/sqm, for those")
	o.nameTheRest(config[0], whyNotOfAutorate)
	return config, nil
}

// followed adds one of cake-autorate's directions, "ul" or "dl".
func (o *options) followed(config *Config, way, device string, dir queue.Direction) error {
	if err := checkDevice(device); err != nil {
		return o.start.errorf("%s_if: %w", way, err)
	}
	l, side := config.link(device), settings.Given{}
	adjust := "adjust_" + way + "_shaper_rate"
	moves, err := o.takeSwitch(adjust, "1")
	if err != nil {
		return err
	}
	for _, bound := range [][2]string{{"base", "rate"}, {"min", "min-rate"}, {"max", "max-rate"}} {
		name := bound[0] + "_" + way + "_shaper_rate_kbps"
		switch rate, err := o.takeKbit(name); {
		case err != nil:
			return err
		case !moves && bound[0] != "base":
		case rate == 0:
			return o.start.errorf("%s is not given, and there is no defaults.sh beside this file that gives it", name)
		default:
			side[bound[1]] = rate.String()
		}
	}
	if way == "dl" && dir == queue.Egress {
		side["fair"] = string(settings.FairDstHost) // the device faces the hosts
	}
	if l.sides[dir] != nil {
		return o.start.errorf("ul_if and dl_if are both %s", device)
	}
	if err := l.shape(dir, side); err != nil {
		return o.start.errorf("%w", err)
	}
	if !moves {
		l.note(adjust+"=0", "leaves the rate fixed at the base rate; check that this is the one that cake had")
	} else if reflectors := o.take("reflectors", ""); reflectors != "" {
		l.try(side, "reflectors", "reflectors", strings.Join(strings.Fields(reflectors), ","))
	}
	return nil
}

// assignAll takes in lines of bash's assignments. An array's values are kept with spaces between them.
func (o *options) assignAll(lines []line, known variables) error {
	for i := 0; i < len(lines); i++ {
		l := lines[i]
		if whole := strings.Join(l.words, " "); strings.Contains(strings.SplitN(whole, " ", 2)[0], "=(") {
			parts := []string{whole}
			for ; !strings.HasSuffix(parts[len(parts)-1], ")") && i+1 < len(lines); i++ {
				parts = append(parts, strings.Join(lines[i+1].words, " "))
			}
			array, closed := strings.CutSuffix(strings.Join(parts, " "), ")")
			if l.words = []string{strings.Replace(array, "=(", "=", 1)}; !closed {
				return l.errorf("a bracket is not closed")
			}
		}
		if err := o.assign(l, known, nil); err != nil {
			return err
		}
	}
	return nil
}

func whyNotOfAutorate(name string) string {
	switch {
	case strings.HasPrefix(name, "output_"), strings.HasPrefix(name, "log_"), name == "debug":
		return "they set cake-autorate's own logging"
	case strings.HasSuffix(name, "_shaper_rate_kbps"), strings.HasPrefix(name, "adjust_"), name == "reflectors":
		return "no rate that they apply to is followed"
	case strings.HasPrefix(name, "ping_"):
		return "aqmctl's pings leave by the device itself"
	}
	return "they tune cake-autorate's own way of following the line, and aqmctl has another"
}

// Follow lays what cake-autorate does over the set-up of the cakes whose rates it moves.
func (c Config) Follow(autorate Config) (Config, error) {
	for _, from := range autorate {
		l := c.link(from.Name)
		for _, n := range from.notes {
			if len(l.sides) == 0 || !strings.HasPrefix(n.options[0], "framing") && !strings.HasPrefix(n.options[0], "adjust_") {
				l.notes = append(l.notes, n)
			}
		}
		for dir, rates := range from.sides {
			side := settings.Given{}
			if maps.Copy(side, l.sides[dir]); rates["min-rate"] != "" || len(side) == 0 {
				maps.Copy(side, rates)
			}
			if err := l.shape(dir, side); err != nil {
				return nil, fmt.Errorf("cake-autorate's rates: %w", err)
			}
		}
	}
	return c, nil
}
