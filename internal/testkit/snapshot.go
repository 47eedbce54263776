package testkit

import (
	"regexp"
	"slices"
	"strings"
)

// Snapshot returns what ip and tc show of every link, qdisc, class and filter.
func (n *Namespace) Snapshot() string {
	n.tb.Helper()
	script := []string{"qdisc show"}
	for line := range strings.Lines(n.TC("qdisc show")) {
		// qdisc KIND HANDLE dev NAME ...
		f := strings.Fields(line)
		if len(f) < 6 || f[0] != "qdisc" || f[2] == "0:" {
			continue
		}
		show := "filter show dev " + f[4]
		switch f[1] {
		case "clsact":
			script = append(script, show+" ingress", show+" egress")
		default:
			script = append(script, show+" parent "+f[2])
		}
		if f[5] == "root" {
			script = append(script, "class show dev "+f[4])
		}
	}
	slices.Sort(script)
	return Steady(n.IP("-oneline link show") + n.Batch("tc", strings.Join(script, "\n")))
}

var (
	// moving matches counters, and the carrier, which the kernel reports up to a second late.
	moving = regexp.MustCompile(`(direct_packets_stat|refcnt|state) \w+|NO-CARRIER,|,LOWER_UP`)
	// hashed matches a qdisc or a class, with its indented lines. The kernel lists
	// both in the order of a hash table, which depends on its history.
	hashed = regexp.MustCompile(`(?m)^(qdisc|class) .*\n([ \t].*\n)*`)
)

// Steady returns output of ip and tc in a form that changes only when the set-up does.
func Steady(shown string) string {
	shown = moving.ReplaceAllString(shown, "")
	entries := hashed.FindAllString(shown, -1)
	slices.Sort(entries)
	return hashed.ReplaceAllString(shown, "") + strings.Join(entries, "")
}
