package importer

import (
	"path"
	"slices"
	"strings"
)

// tcObject returns what a command of tc makes or a listing shows, or "".
func tcObject(words []string) string {
	for i, word := range words[:max(len(words)-1, 0)] {
		if !slices.Contains([]string{"qdisc", "class", "filter", "action", "actions"}, word) {
			continue
		}
		if verb := words[i+1]; verb == "add" || verb == "replace" || verb == "change" || i == 0 && isListed(line{words: words}) {
			return word
		}
	}
	return ""
}

func isTC(word string) bool { return path.Base(word) == "tc" || word == "$tc" }

func isFirewall(word string) bool {
	return slices.Contains([]string{"nft", "iptables", "ip6tables", "ebtables"}, path.Base(strings.Trim(word, "${}")))
}

// isListed reports whether a line is tc's own, such as "qdisc cake 8001: root".
func isListed(l line) bool {
	if len(l.words) < 3 {
		return false
	} else if l.is("filter") {
		return slices.Contains([]string{"dev", "parent", "protocol", "ingress", "egress"}, l.words[1])
	}
	return (l.is("qdisc") || l.is("class")) && strings.Contains(l.words[2], ":")
}

// joinListing makes one line of each thing that tc shows on several.
func joinListing(lines []line) (joined []line) {
	var open *line // the qdisc or filter that the next line may go on with
	for _, l := range lines {
		switch {
		case open != nil && open.is("qdisc") && slices.ContainsFunc([]string{"linklayer", "overhead", "mpu", "mtu", "tsize"}, l.is):
			open.words = slices.Concat(open.words, []string{"stab"}, l.words)
			open = nil
		case open != nil && open.is("filter") && (l.is("match") || l.is("action") || l.is("police")):
			open.words = append(open.words, l.words...)
		case open != nil && open.is("filter") && !isListed(l) && tcObject(lower(l.words)) == "" && !assignment.MatchString(strings.Join(l.words, " ")):
			// An action's own details and counters.
		case l.is("filter") && isListed(l) && after(l.words, "handle") == "" && strings.Count(after(l.words, "fh"), ":") < 2:
			open = nil // a heading or a hash table, which matches nothing itself
		default:
			if joined, open = append(joined, l), nil; isListed(l) {
				open = &joined[len(joined)-1]
			}
		}
	}
	return foldCakeMQ(joined)
}

// foldCakeMQ drops the cakes that cake_mq lists for each of a device's queues. They share
// its options, so they tell those where tc is too old to know cake_mq.
func foldCakeMQ(lines []line) []line {
	type place struct{ device, handle string }
	roots := map[place]*line{}
	for i, l := range lines {
		if isListed(l) && l.is("qdisc") && strings.EqualFold(l.words[1], "cake_mq") {
			roots[place{after(l.words, "dev"), l.words[2]}] = &lines[i]
		}
	}
	rootOf := func(l line) *line {
		if major, _, _ := strings.Cut(after(l.words, "parent"), ":"); isListed(l) && setsCake(l) {
			return roots[place{after(l.words, "dev"), major + ":"}]
		}
		return nil
	}
	for _, l := range lines {
		root := rootOf(l)
		if root == nil || slices.Contains(root.words, "bandwidth") {
			continue
		}
		if at := slices.Index(l.words, "bandwidth"); at >= 0 {
			head := slices.Index(root.words, "root") + 1
			stab := slices.Index(slices.Concat(root.words, []string{"stab"}), "stab")
			root.words = slices.Concat(root.words[:head], l.words[at:], root.words[stab:])
		}
	}
	return slices.DeleteFunc(slices.Clone(lines), func(l line) bool { return rootOf(l) != nil })
}
