package importer

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
	"aqmctl/internal/textfile"
)

// qosmateLists are its options that sort by a list, each with the rule that does the same.
var qosmateLists = [][2]string{
	{"udpbulkport", "udp port %s tier bulk"}, {"tcpbulkport", "tcp port %s tier bulk"}, {"vidconfports", "udp port %s tier video"},
	{"realtime4", "host %s udp tier voice"}, {"realtime6", "host %s udp tier voice"},
	{"lowpriolan4", "host %s tier bulk"}, {"lowpriolan6", "host %s tier bulk"},
}

var notInAName = regexp.MustCompile(`[^a-z0-9]+`)

// sort turns qosmate's rules into ours. Of its rules the last that matches wins, and of
// ours the first by name, so they are numbered from the end.
func (q qosmate) sort(l *Link, path string, sections []*textfile.UCISection) {
	count := 0
	add := func(what, name string, text map[queue.Direction]string, err error) {
		if count == queue.MaxRules {
			err = fmt.Errorf("a direction may have %d rules", queue.MaxRules)
		}
		key := strings.TrimRight(fmt.Sprintf("rule.%02d-%.29s", count+1, notInAName.ReplaceAllString(strings.ToLower(name), "-")), "-")
		for _, rule := range text {
			err = cmp.Or(err, settings.Check(settings.Given{key: rule}))
		}
		if err != nil {
			l.leaveOut(what, err.Error())
			return
		}
		count++
		for dir, side := range l.sides {
			if text[dir] != "" {
				l.try(side, what, key, text[dir])
			}
		}
	}
	for _, s := range slices.Backward(sections) {
		o := newOptions(line{})
		o.setAll(path, s)
		name := o.take("name", s.Name)
		what := fmt.Sprintf("%.20s %.40s", s.Type, cmp.Or(o.value("name"), s.Label()))
		switch kind := strings.ToLower(s.Type); {
		case len(s.Options) == 0:
		case o.take("enabled", "1") == "0":
			l.leaveOut(what, "they are not enabled")
		case kind == "rule":
			rule, err := markingRule(o)
			add(what, name, bothWays(rule), err)
		case kind == "ratelimit":
			caps, err := limitingRule(o)
			add(what, name, caps, err)
		default:
			l.leaveOut(what, "import reads no section of that type")
		}
	}
	for _, list := range qosmateLists {
		if values := q.take(list[0], ""); values != "" {
			add(q.all[list[0]].spelt, list[0], bothWays(fmt.Sprintf(list[1], byComma(values))), nil)
		}
	}
	l.note("rules in /etc/qosmate.d", "are not read; write any that you have there as rules")
}

func bothWays(rule string) map[queue.Direction]string {
	return map[queue.Direction]string{queue.Egress: rule, queue.Ingress: rule}
}

func byComma(list string) string {
	return strings.Join(strings.Fields(strings.ReplaceAll(list, ",", " ")), ",")
}

// match spells a list of qosmate's, whose values are either all wanted or all barred.
func match(word, list string) (string, error) {
	list = byComma(list)
	if barred := strings.Count(list, "!="); barred == strings.Count(list, ",")+1 {
		return "not " + word + " " + strings.ReplaceAll(list, "!=", ""), nil
	} else if barred > 0 || strings.Contains(list, "@") {
		return "", errors.New("a rule takes no set, and no list with exceptions")
	}
	return word + " " + list, nil
}

// endOf says whether addresses are those of local hosts or of far ends. A public IPv6
// address may be either.
func endOf(list string) (word string, err error) {
	for value := range strings.SplitSeq(strings.ReplaceAll(byComma(list), "!=", ""), ",") {
		text, _, _ := strings.Cut(value, "/")
		address, err := netip.ParseAddr(text)
		its := map[bool]string{true: "host", false: "remote"}[address.IsPrivate()]
		if err != nil || address.Is6() && !address.IsPrivate() || cmp.Or(word, its) != its {
			return "", errors.New("import cannot tell whether its addresses are local")
		}
		word = its
	}
	return word, nil
}

func markingRule(o *options) (string, error) {
	var words []string
	for _, option := range []string{"src_ip", "dest_ip", "src_port", "dest_port"} {
		list, word, err := o.take(option, ""), "port", error(nil)
		switch {
		case list == "", option == "dest_port" && list == o.take("src_port", ""):
			continue
		case strings.HasSuffix(option, "_ip"):
			word, err = endOf(list)
		case option == "dest_port" && o.value("src_port") != "":
			err = errors.New("a rule matches a port at either end, and not one at each")
		}
		term, unspelt := match(word, list)
		if err = cmp.Or(unspelt, err); err != nil {
			return "", err
		}
		words = append(words, term)
	}
	// Ports are of TCP and UDP anyway.
	if protocols := byComma(o.take("proto", "")); protocols != "tcp,udp" && protocols != "udp,tcp" || o.value("src_port")+o.value("dest_port") == "" {
		words = append(words, protocols)
	}
	point, err := settings.ParseCodePoint(o.take("class", ""))
	o.take("counter", "")
	o.take("trace", "")
	if rest := o.rest(); err == nil && len(rest) > 0 {
		err = fmt.Errorf("import does not know the option %.40s", rest[0])
	}
	return strings.Join(strings.Fields(strings.Join(words, " ")+" tier "+tierOf(point).String()), " "), err
}

// tierOf is the tier of a mark under diffserv4.
func tierOf(point uint8) queue.Tier {
	const le, cs1, cs2, cs4, af41, af43 = 1, 8, 16, 32, 34, 38
	switch {
	case point == le || point == cs1:
		return queue.Bulk
	case point < cs2:
		return queue.BestEffort
	case point < cs4 || point >= af41 && point <= af43:
		return queue.Video
	}
	return queue.Voice
}

func limitingRule(o *options) (map[queue.Direction]string, error) {
	target := o.take("target", "")
	if _, err := netip.ParseAddr(target); err != nil {
		return nil, errors.New("import cannot tell whether its targets share the limit; write a rule with cap or each cap")
	}
	caps := map[queue.Direction]string{}
	for dir, option := range map[queue.Direction]string{queue.Egress: "upload_limit", queue.Ingress: "download_limit"} {
		if rate, err := o.takeKbit(option); err != nil {
			return nil, err
		} else if rate > 0 {
			caps[dir] = "host " + target + " cap " + rate.String()
		}
	}
	return caps, nil
}
