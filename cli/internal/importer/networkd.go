package importer

import (
	"cmp"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"aqmctl/internal/textfile"
)

func startsCakeSection(l line) bool { return l.is("[CAKE]") }

// networkdWords gives cake's words for each key of [CAKE], from systemd.network(5). A key
// with one word takes a value, and one with two is a switch.
var networkdWords = map[string][]string{
	"bandwidth": {"bandwidth"}, "overheadbytes": {"overhead"}, "overhead": {"overhead"}, "mpubytes": {"mpu"}, "firewallmark": {"fwmark"}, "rttsec": {"rtt"},
	"autorateingress": {"", "autorate-ingress"}, "userawpacketsize": {"", "raw"}, "nat": {"nonat", "nat"}, "wash": {"nowash", "wash"},
	"splitgso": {"no-split-gso", "split-gso"}, "ackfilter": {"no-ack-filter", "ack-filter"},
}

// networkdChoices gives cake's word for each value that it spells otherwise.
var networkdChoices = map[string]map[string]string{
	"compensationmode":       {"none": "noatm"},
	"priorityqueueingpreset": {},
	"flowisolationmode": {
		"none": "flowblind", "src-host": "srchost", "dst-host": "dsthost",
		"dual-src-host": "dual-srchost", "dual-dst-host": "dual-dsthost", "triple": "triple-isolate",
	},
}

var otherQdiscs = regexp.MustCompile(`(?i)qdisc|queue|bucket|fifo|delay|emulator|scheduler|equalizer|pie$|stochastic|selection`)

// readNetworkd reads a .network file of systemd-networkd, and its drop-ins.
func readNetworkd(path, text, device string) (Config, error) {
	sections, err := readINI(path, text)
	dropIns, _ := filepath.Glob(path + ".d/*.conf") // a name that is no pattern has none
	for _, name := range dropIns {
		var more []iniSection
		var text []byte
		if err == nil {
			text, err = textfile.Read(name, maxBytes)
		}
		if err == nil {
			more, err = readINI(name, string(text))
		}
		sections = append(sections, more...)
	}
	if err != nil {
		return nil, err
	}
	var names []string
	var s script
	for _, section := range sections {
		if strings.EqualFold(section.name, "Match") {
			names = append(names, strings.Fields(section.value("name"))...)
		}
	}
	name := device
	if len(names) == 1 && checkDevice(names[0]) == nil {
		name = names[0]
	} else if device == "" {
		return nil, fmt.Errorf("%s: its [Match] does not give the Name of one device: name it with --interface", path)
	}
	for _, section := range sections {
		if strings.EqualFold(section.name, "CAKE") {
			err = s.addCakeSection(section.options, name)
		} else if otherQdiscs.MatchString(section.name) {
			s.omit(section.start, "only a cake at the root is imported")
		}
		if err != nil {
			return nil, err
		}
	}
	return s.convert(device, headerByName)
}

func (s *script) addCakeSection(o *options, device string) error {
	l := o.start
	l.words = []string{"qdisc", "replace", "dev", device, "parent", o.take("parent", "root"), "cake"}
	o.take("handle", "")
	// raw starts the framing afresh, and a value must not undo it.
	keys := o.rest()
	if i := slices.Index(keys, "userawpacketsize"); i > 0 {
		keys = slices.Insert(slices.Delete(keys, i, i+1), 0, "userawpacketsize")
	}
	for _, key := range keys {
		var words []string
		switch value, known := o.take(key, ""), networkdWords[key]; {
		case networkdChoices[key] != nil:
			words = []string{cmp.Or(networkdChoices[key][value], value)}
		case key == "ackfilter" && value == "aggressive":
			words = []string{"ack-filter-aggressive"}
		case key == "rttsec" && strings.Trim(value, "0123456789.") == "":
			words = []string{"rtt", value + "s"}
		case len(known) == 1:
			words = []string{known[0], strings.ReplaceAll(value, " ", "")}
		case len(known) == 2:
			on, err := o.takeSwitch(key, "")
			if err != nil {
				return o.wrong(key, "is neither yes nor no")
			}
			words = strings.Fields(map[bool]string{false: known[0], true: known[1]}[on])
		default:
			s.omissions = append(s.omissions, omission{device, o.all[key].spelt, "import does not know them; check their spelling"})
		}
		if _, err := parseCake(words); err != nil {
			return o.all[key].at.errorf("%s: %w", o.all[key].spelt, err)
		}
		l.words = append(l.words, words...)
	}
	return s.addQdisc(l)
}

type iniSection struct {
	name string
	*options
}

// readINI keeps each section apart, even from another of its name.
func readINI(path, text string) (sections []iniSection, err error) {
	for i, raw := range strings.Split(pasted.Replace(text), "\n") {
		raw = strings.TrimSpace(raw)
		l := line{place: fmt.Sprintf("%s:%d", path, i+1), words: []string{raw}}
		switch key, value, assigns := strings.Cut(raw, "="); {
		case raw == "" || raw[0] == '#' || raw[0] == ';':
		case raw[0] == '[' && strings.HasSuffix(raw, "]"):
			sections = append(sections, iniSection{strings.Trim(raw, "[]"), newOptions(l)})
		case !assigns || len(sections) == 0:
			return nil, l.errorf("%.40q is neither a [Section] nor Key=value under one", raw)
		default:
			section := sections[len(sections)-1]
			if key = strings.TrimSpace(key); strings.EqualFold(key, "Name") && value != "" {
				value = section.value("name") + " " + value // it is a list
			}
			section.set(key, value, l)
		}
	}
	return sections, nil
}
