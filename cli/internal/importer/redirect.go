package importer

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"aqmctl/internal/queue"
)

// A redirect is a filter that hands packets to another device's qdisc.
type redirect struct {
	// from is empty in a listing that does not name it.
	from, to string
	// arriving is set if it takes what its device receives.
	arriving bool
	at       line
}

// readFilter takes in a redirect, and names whatever else the filter does.
func (s *script) readFilter(l line) {
	words := lower(l.words)
	mirred := slices.Index(words, "mirred")
	if mirred < 0 || !slices.Contains(words[mirred:], "redirect") || strings.Trim(after(words, "mirred"), "(") != "egress" {
		s.omit(l, "filters are not imported; a rule can sort by host, port or DSCP")
		return
	}
	head, tail := words[:mirred], l.words[mirred:]
	r := redirect{from: after(l.words[:mirred], "dev"), to: cmp.Or(after(tail, "dev"), strings.TrimSuffix(after(tail, "device"), ")")), at: l}
	r.arriving = slices.Contains(head, "ingress") || slices.Contains([]string{"ffff:", "ffff:0", "ffff:fff2"}, after(head, "parent"))
	s.redirects = append(s.redirects, r)

	parts := splitAt(words, "action")
	omit := func(what, why string) {
		s.omissions = append(s.omissions, omission{r.from, fmt.Sprintf("%s: %.100s", l.place, what), why})
	}
	if !matchesAll(parts[0]) {
		omit("the match of the redirect to "+r.to, "aqmctl shapes all that arrives; exempt lets a subnet pass")
	}
	for _, action := range parts[1:] {
		if len(action) > 2 && action[0] == "order" {
			action = action[2:]
		}
		switch what := "action " + strings.Join(action, " "); {
		case slices.Contains(action, "mirred") && slices.Contains(action, "redirect"):
		case slices.Contains(action, "ctinfo"):
			omit(what, "under diffserv3 or diffserv4, what arrives takes the tier of its flow's marks on the way out")
		case slices.Contains(action, "connmark"):
			omit(what, "fwmark reads the connection's mark by itself")
		default:
			omit(what, "aqmctl runs no action of tc's")
		}
	}
}

func splitAt(words []string, keyword string) (parts [][]string) {
	for i := slices.Index(words, keyword); i >= 0; i = slices.Index(words, keyword) {
		parts, words = append(parts, words[:i]), words[i+1:]
	}
	return append(parts, words)
}

// matchesAll reports whether a filter, up to its actions, takes every packet and does no more.
func matchesAll(words []string) bool {
	if cmp.Or(after(words, "protocol"), "all") != "all" || slices.Contains(words, "police") {
		return false
	}
	return slices.Contains(words, "matchall") || slices.Contains(words, "u32") && !slices.ContainsFunc(splitAt(words, "match")[1:], func(match []string) bool {
		return !strings.HasPrefix(strings.Join(match, " ")+" ", "u32 0 0 ") && !slices.Contains(match, "00000000/00000000")
	})
}

// owner returns the device and the direction that a cake shapes. named is the user's word for the device.
func (s *script) owner(q *qdisc, named string) (name string, dir queue.Direction, err error) {
	var feeders []string
	fed := false
	for _, r := range s.redirects {
		switch fed = fed || r.to == q.device; {
		case r.to != q.device || r.from == "":
		case !r.arriving:
			return "", "", fmt.Errorf("%.40s shapes what %.40s sends (%s), and import cannot tell which direction of the line that is:"+
				" attach to the device that leads to the line", q.device, r.from, r.at.place)
		case !slices.Contains(feeders, r.from):
			if feeders = append(feeders, r.from); len(feeders) > 1 {
				return "", "", fmt.Errorf("%.40s takes what arrives on both %.40s and %.40s, and aqmctl cannot share one rate between devices:"+
					" attach each with a rate of its own, or the one device that leads to the line", q.device, feeders[0], feeders[1])
			}
		}
	}
	switch {
	case len(feeders) == 1:
		name, dir = feeders[0], queue.Ingress
	case fed || isIFB(q.device):
		name, dir = cmp.Or(named, ownerBySQM(q.device)), queue.Ingress
	case q.device == "" && isListed(q.last) && slices.Contains(q.options, "ingress"):
		return "", "", errors.New("this listing names no device, so import cannot tell whether it is of an ifb: give what tc qdisc show prints with no dev")
	default:
		name, dir = cmp.Or(q.device, named), queue.Egress
	}
	if err = checkDevice(name); err != nil && dir == queue.Ingress {
		err = fmt.Errorf("cannot tell whose ingress %.40q shapes: name the real device with --interface", q.device)
	}
	return name, dir, err
}

func isIFB(name string) bool {
	return strings.HasPrefix(name, "ifb") || strings.HasPrefix(name, "SQM_IFB_")
}

// ownerBySQM returns the device that sqm-scripts has named an ifb for, or "". A name of
// the greatest length may have been cut short.
func ownerBySQM(ifb string) string {
	const longestName = 15
	if name, ok := strings.CutPrefix(ifb, "ifb4"); ok && len(ifb) < longestName && strings.Trim(name, "0123456789") != "" {
		return name
	}
	return ""
}
