package importer

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
)

// cake is one qdisc's options. As in tc-cake(8), a later word overrides an earlier.
type cake struct {
	rate units.Rate // 0 is unlimited
	framing
	// chosen has the word for each of the cakeChoices, and the value of each of the
	// cakeValues.
	chosen map[string]string
}

// cakeChoices are the words that exclude each other, each in the order of their
// numbers in linux/pkt_sched.h.
var cakeChoices = map[string][]string{
	"tiers":      {"diffserv3", "diffserv4", "diffserv8", "besteffort", "precedence"},
	"isolation":  {"flowblind", "srchost", "dsthost", "hosts", "flows", "dual-srchost", "dual-dsthost", "triple-isolate"},
	"nat":        {"nonat", "nat"},
	"wash":       {"nowash", "wash"},
	"side":       {"egress", "ingress"},
	"ack-filter": {"no-ack-filter", "ack-filter", "ack-filter-aggressive"},
	"split":      {"no-split-gso", "split-gso"},
	"autorate":   {"", "autorate-ingress"},
}

var cakeValues = []string{"bandwidth", "overhead", "mpu", "rtt", "memlimit", "fwmark"}

var roundTrips = map[string]string{
	"datacentre": "100us", "lan": "1ms", "metro": "10ms", "regional": "30ms",
	"internet": "100ms", "oceanic": "300ms", "satellite": "1s", "interplanetary": "3600s",
}

func parseCake(words []string) (*cake, error) {
	c := &cake{chosen: map[string]string{"tiers": "diffserv3", "isolation": "triple-isolate"}}
	for ; len(words) > 0; words = words[1:] {
		word := strings.ToLower(words[0])
		if !slices.Contains(cakeValues, word) {
			if !c.choose(word) {
				return nil, fmt.Errorf("%.40q is not an option of cake", words[0])
			}
			continue
		}
		if words = words[1:]; len(words) == 0 {
			return nil, fmt.Errorf("%s has no value", word)
		}
		if err := c.set(word, strings.ToLower(words[0])); err != nil {
			return nil, err
		}
	}
	return c, nil
}

func (c *cake) choose(word string) bool {
	for choice, words := range cakeChoices {
		if slices.Contains(words, word) {
			c.chosen[choice] = word
			return true
		}
	}
	switch {
	case word == "diffserv":
		c.chosen["tiers"] = "diffserv4"
	case word == "via-ethernet": // tc still takes it, and does nothing
	case word == "unlimited":
		c.rate = 0
	case roundTrips[word] != "":
		c.chosen["rtt"] = roundTrips[word]
	case slices.Contains(units.FramingKeywords(), word):
		c.addKeyword(word)
	default:
		return false
	}
	return true
}

func (c *cake) set(option, value string) (err error) {
	switch option {
	case "bandwidth":
		c.rate, err = parseTCRate(value)
	case "overhead":
		c.overhead, err = parseBytes(option, value)
	case "mpu":
		c.mpu, err = parseBytes(option, value)
	default:
		c.chosen[option] = value
	}
	return err
}

// parseTCRate reads a rate as tc does: a bare number is bits, and bps is bytes.
func parseTCRate(s string) (units.Rate, error) {
	if s == "unlimited" || strings.TrimRight(s, "kmgibtps") == "0" {
		return 0, nil
	}
	spelt, inBytes := strings.CutSuffix(s, "bps")
	if !strings.HasSuffix(spelt, "bit") {
		spelt += "bit"
	}
	rate, err := units.ParseRate(spelt)
	if err != nil {
		return 0, fmt.Errorf("bandwidth: %.40q is not a rate, such as 18mbit", s)
	}
	if inBytes {
		rate *= 8
	}
	return rate, nil
}

// side returns the keys that do what the qdisc did.
func (c *cake) side(l *Link, dir queue.Direction, headerOf headerFunc) (settings.Given, error) {
	side := settings.Given{"rate": c.rate.String()}
	c.addTo(side, l, headerOf)
	if err := l.shape(dir, side); err != nil {
		return nil, err
	}
	c.share(side, l)
	c.sort(side, l)

	switch charged := c.chosen["side"] == "ingress"; {
	case charged && dir == queue.Egress:
		side["charge-drops"] = "on"
	case !charged && dir == queue.Ingress:
		leaveUncharged(side, l)
	}
	if c.chosen["split"] == "no-split-gso" {
		side["split-gso"] = "off"
	}
	if rtt := c.chosen["rtt"]; rtt != "" && rtt != roundTrips["internet"] {
		l.try(side, "rtt "+rtt, "rtt", tcTime(rtt))
	}
	if filter := c.chosen["ack-filter"]; strings.HasPrefix(filter, "ack-filter") {
		side["ack-filter"] = "on"
	}
	if limit := c.chosen["memlimit"]; limit != "" {
		l.leaveOut("memlimit "+limit, "it counts memory and not packets' bytes; limit follows from the rate")
	}
	if word := c.chosen["autorate"]; word != "" {
		l.leaveOut(word, "it has no bounds; min-rate and max-rate make a rate follow the line")
	}
	return side, nil
}

func leaveUncharged(side settings.Given, l *Link) {
	side["charge-drops"] = "off"
	l.note("ingress.charge-drops", "is off, as drops were not charged before; without that line, delay is lower beside many downloads")
}

func (c *cake) share(side settings.Given, l *Link) {
	isolation := c.chosen["isolation"]
	switch isolation {
	case "flows":
		side["fair"] = string(settings.FairFlow)
		return
	case "flowblind":
		side["fair"], side["fast-lane"] = string(settings.FairOff), "off"
		return
	case "srchost", "dual-srchost":
		side["fair"] = string(settings.FairSrcHost)
	case "dsthost", "dual-dsthost":
		side["fair"] = string(settings.FairDstHost)
	default:
		side["fair"] = string(settings.FairHost)
		l.note(isolation, "becomes fair = host, which shares among the local hosts and not the remote ones")
	}
	if c.chosen["nat"] != "nat" {
		side["nat"] = "off"
	}
}

func (c *cake) sort(side settings.Given, l *Link) {
	switch tiers := c.chosen["tiers"]; tiers {
	case "besteffort":
	case "diffserv3", "diffserv4":
		side["dscp"] = tiers
	default:
		side["dscp"] = "diffserv4"
		l.note(tiers, "becomes diffserv4, as aqmctl has four tiers at most")
	}
	if c.chosen["wash"] == "wash" {
		side["wash"] = "on"
	}
	switch mask := cmp.Or(c.chosen["fwmark"], "0"); {
	case mask == "0":
	case side["dscp"] != c.chosen["tiers"]:
		l.leaveOut("fwmark "+mask, "its marks count the tiers of "+c.chosen["tiers"])
	default:
		l.try(side, "fwmark "+mask, "fwmark", mask)
	}
}

// tcTime spells a time of tc's, in which a bare number is microseconds.
func tcTime(s string) string {
	if _, err := strconv.ParseFloat(s, 64); err == nil {
		return s + "us"
	}
	return strings.NewReplacer("secs", "s", "sec", "s").Replace(s)
}
