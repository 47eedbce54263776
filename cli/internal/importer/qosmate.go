package importer

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/internal/textfile"
)

func isOfQosmate(s *textfile.UCISection) bool {
	return slices.ContainsFunc(s.Options, func(o textfile.UCIOption) bool {
		return slices.Contains([]string{"WAN", "UPRATE", "DOWNRATE", "ROOT_QDISC"}, strings.ToUpper(o.Name))
	})
}

// qosmateSide names the options of one direction.
type qosmateSide struct {
	dir                   queue.Direction
	rate, wash, isolation string
}

var qosmateSides = []qosmateSide{
	{queue.Egress, "uprate", "washdscpup", "dual-srchost"},
	{queue.Ingress, "downrate", "washdscpdown", "dual-dsthost"},
}

// qosmate is its config. The options of its fixed sections have names of their own, and are kept together.
type qosmate struct {
	*options
	// sharedPresets is set if the link's options are among the advanced ones, where they hold for every qdisc.
	sharedPresets bool
}

// readQosmate reads /etc/config/qosmate.
func readQosmate(path string, file *textfile.UCI) (Config, error) {
	q := qosmate{options: newOptions(line{place: path})}
	var others []*textfile.UCISection
	for _, s := range file.Sections {
		switch kind := strings.ToLower(s.Type); kind {
		case "global", "settings", "advanced", "hfsc", "cake":
			q.setAll(path, s)
			q.sharedPresets = q.sharedPresets || kind == "advanced" && s.Value("COMMON_LINK_PRESETS") != ""
		default:
			others = append(others, s)
		}
	}
	l := newLink(q.value("wan"))
	if q.take("wan", ""); checkDevice(l.Name) != nil {
		return nil, q.start.errorf("option WAN: %.40q is not the name of an interface", l.Name)
	}
	enabled, err := q.takeSwitch("enabled", "1")
	if err == nil {
		err = q.shape(l)
	}
	if err != nil {
		return nil, err
	}
	q.sort(l, path, others)
	q.nameTheRest(l, whyNotOfQosmate)
	if !enabled {
		l.Off = "it is not enabled"
	} else if len(l.sides) == 0 {
		l.Off = "it has no rate but 0"
	}
	return Config{l}, nil
}

func (q qosmate) shape(l *Link) error {
	root := q.take("root_qdisc", "hfsc")
	if !slices.Contains([]string{"hfsc", "cake", "hybrid", "htb"}, root) {
		return q.wrong("root_qdisc", "is not hfsc, cake, hybrid or htb")
	} else if root != "cake" {
		l.note("ROOT_QDISC "+root, "gives way to the algorithm auto, with the four tiers of diffserv4 for its classes")
	}
	var upload units.Rate
	for _, s := range qosmateSides {
		rate, err := q.takeKbit(s.rate)
		if err != nil {
			return err
		}
		if ratio, _ := strconv.ParseUint(q.take("bwmaxratio", ""), 10, 16); upload*units.Rate(ratio) > 0 && rate > upload*units.Rate(ratio) {
			rate = upload * units.Rate(ratio)
			l.note("DOWNRATE", "is held to BWMAXRATIO times the upload, as qosmate holds it")
		}
		if upload = rate; rate == 0 {
			l.leaveOut(string(s.dir), "no rate is given for it")
			continue
		}
		words, stab := []string{"diffserv4", "flows"}, []string(nil)
		if root == "cake" {
			words = q.cakeWords(s)
		} else {
			stab = q.stabWords()
		}
		if q.take(s.wash, "1") == "1" {
			words = append(words, "wash")
		}
		c, err := parseCake(append([]string{"bandwidth", rate.String()}, words...))
		if err == nil {
			err = c.addStab(stab)
		}
		if err == nil {
			_, err = c.side(l, s.dir, headerByName)
		}
		if err != nil {
			return q.start.errorf("%w", err)
		}
	}
	return nil
}

// preset returns the kind of link, with the overhead that qosmate takes it to have.
func (q qosmate) preset(option string) (name, overhead string, atm bool) {
	name = q.take(option, "ethernet")
	atm = slices.ContainsFunc([]string{"atm", "adsl", "pppo", "bridged", "ipoa", "conservative"}, func(part string) bool { return strings.Contains(name, part) })
	if atm {
		return name, "44", true
	}
	return name, cmp.Or(map[string]string{"docsis": "25", "raw": "0", "cake-ethernet": "38"}[name], "40"), false
}

func (q qosmate) cakeWords(s qosmateSide) []string {
	dir := string(s.dir)
	preset, overhead, _ := q.preset("common_link_presets")
	if !q.sharedPresets {
		overhead = "" // cake's own for that word
	}
	words := []string{q.take("priority_queue_"+dir, "diffserv4"), strings.TrimPrefix(preset, "cake-")}
	for _, pair := range [][2]string{{"overhead", q.take("overhead", overhead)}, {"mpu", q.take("mpu", "")}} {
		if pair[1] != "" {
			words = append(words, pair[:]...)
		}
	}
	if rtt := q.take("rtt", ""); rtt != "" {
		words = append(words, "rtt", rtt+"ms")
	}
	switches := [][3]string{{"host_isolation", "1", s.isolation}, {"nat_" + dir, "1", "nat"}, {"ack_filter_" + dir, "auto", "ack-filter"}}
	if s.dir == queue.Ingress {
		words, switches = append(words, "ingress"), append(switches, [3]string{"autorate_ingress", "0", "autorate-ingress"})
	}
	for _, each := range switches {
		if q.take(each[0], each[1]) == "1" {
			words = append(words, each[2])
		}
	}
	for _, option := range []string{"link_compensation", "ether_vlan_keyword", "extra_parameters_" + dir} {
		words = append(words, strings.Fields(q.take(option, ""))...)
	}
	return words
}

// stabWords gives the size table that any root but cake has.
func (q qosmate) stabWords() []string {
	link, given := "common_link_presets", "overhead"
	if !q.sharedPresets {
		link, given = "linktype", "oh"
	}
	_, overhead, atm := q.preset(link)
	if atm {
		return []string{"overhead", q.take(given, overhead), "mpu", "68", "linklayer", "atm"}
	} else if q.sharedPresets {
		overhead = q.take(given, overhead)
	}
	return []string{"overhead", overhead}
}

func whyNotOfQosmate(name string) string {
	is := func(prefixes ...string) bool {
		return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(name, prefix) })
	}
	switch {
	case is("game", "nongame", "maxdel", "pfifomin", "packetsize", "netem", "pktlossp", "linktype", "oh"):
		return "they tune the classes of hfsc, which aqmctl does not use"
	case is("udp_rate_limit", "tcp_upgrade", "tcp_down"):
		return "aqmctl sorts no flow by its rate, beyond letting sparse ones go first"
	case is("ackrate", "mss", "nft_"):
		return "they are for qosmate's firewall rules"
	case is("preserve_"):
		return "they are for qosmate's own files"
	case is("common_link", "overhead", "mpu", "link_comp", "ether_vlan", "priority_queue", "host_iso", "nat_", "ack_filter", "rtt", "autorate", "extra_param", "wash"):
		return "qosmate makes no use of them with this ROOT_QDISC and these rates"
	}
	return "import does not know them; check their spelling"
}
