package qdisc

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/vishvananda/netlink/nl"
)

// A cakeOption is an attribute of cake, with the words for its values in the
// order of linux/pkt_sched.h.
type cakeOption struct {
	attribute int
	words     []string
}

var offOn = []string{"off", "on"}

var cakeOptions = map[string]cakeOption{
	"diffserv":   {3, []string{"diffserv3", "diffserv4", "diffserv8", "besteffort", "precedence"}},
	"isolation":  {5, []string{"flowblind", "srchost", "dsthost", "hosts", "flows", "dual-srchost", "dual-dsthost", "triple-isolate"}},
	"nat":        {11, offOn},
	"wash":       {13, offOn},
	"ingress":    {15, offOn},
	"ack-filter": {16, []string{"off", "on", "aggressive"}},
	"split-gso":  {17, offOn},
}

func cakeKeys() []string { return slices.Sorted(maps.Keys(cakeOptions)) }

// Keyword returns the key and value that one of tc's bare words for cake, such
// as diffserv4 or nonat, stands for.
func Keyword(word string) (key, value string, ok bool) {
	for key, option := range cakeOptions {
		switch isSwitch := option.words[0] == "off"; {
		case !isSwitch && slices.Contains(option.words, word):
			return key, word, true
		case isSwitch && word == key:
			return key, "on", true
		case isSwitch && (word == "no"+key || word == "no-"+key):
			return key, "off", true
		}
	}
	return "ack-filter", "aggressive", word == "ack-filter-aggressive"
}

func (p *Peer) setOption(key, value string) error {
	words := cakeOptions[key].words
	value = strings.ToLower(value)
	value = cmp.Or(map[string]string{"true": "on", "yes": "on", "false": "off", "no": "off"}[value], value)
	if !slices.Contains(words, value) {
		return fmt.Errorf("%.40q is not one of %s", value, strings.Join(words, ", "))
	}
	if p.Options == nil {
		p.Options = map[string]string{}
	}
	p.Options[key] = value
	return nil
}

// cake derives from its rate what is not set, and always marks.
func (p Peer) cake() *nl.RtAttr {
	const baseRate64, rtt, target = 2, 7, 8
	options := numbers(map[int]int64{rtt: p.RTT.Microseconds(), target: cmp.Or(p.Target, p.RTT/20).Microseconds()})
	options.AddRtAttr(baseRate64, nl.Uint64Attr(uint64(p.Rate/8)))
	for key, value := range p.Options {
		option := cakeOptions[key]
		options.AddRtAttr(option.attribute, nl.Uint32Attr(uint32(slices.Index(option.words, value))))
	}
	return options
}
