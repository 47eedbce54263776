package homes

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"aqmctl/control/units"
	"aqmctl/testenv/scenario"
)

// A household is the hosts behind a line, and the servers that they use.
type household struct {
	hosts []host
	// slowLink is the rate of the one server that has a link of its own, or 0.
	slowLink units.Rate
}

type host struct {
	name  string
	stack stack
	ipv6  bool
	// remote is the host's server, if that ignores pings.
	remote string
	does   []activity
	groups []group
}

// A stack is how a host carries its downloads, uploads, pages and TV.
type stack string

const (
	linux   stack = "Linux"
	windows stack = "Windows"
	quic    stack = "QUIC"
	vpn     stack = "VPN"
)

// QUIC and tunnels run in user space, at several times the cost of TCP. On a line
// faster than this, in both directions together, they carry no long flows.
const fastestInUserSpace = 30 * units.Mbit

const (
	silentServer = "silent"
	slowServer   = "slow"
	mostHosts    = 8
)

func drawHousehold(d dice, l line) household {
	h := household{hosts: make([]host, 1+d.IntN(mostHosts))}
	var taken []activity
	for i := range h.hosts {
		one := &h.hosts[i]
		one.name, one.ipv6 = fmt.Sprintf("host%d", i+1), d.chance(0.3)
		one.stack = pick(d, linux, linux, linux, windows, windows, windows, quic, quic, quic, vpn)
		if d.chance(0.3) {
			one.remote = silentServer
		}
		if i == 0 { // or the line might never be full
			one.does = []activity{pick(d, download, download, upload)}
		}
		// The fewer the hosts, the more each does.
		for range 1 + d.IntN(1+4/len(h.hosts)) {
			a := pick(d, download, download, download, upload, upload, call, call, tv, tv, pages, pages, swarm, slowDownload)
			if !slices.Contains(one.does, a) && !slices.Contains(taken, a) {
				one.does = append(one.does, a)
			}
			if !a.long() {
				taken = append(taken, a)
			}
		}
		if one.does == nil {
			one.does = []activity{pick(d, download, upload)}
		}
		if (one.stack == quic || one.stack == vpn) && l.down+l.up > fastestInUserSpace && slices.ContainsFunc(one.does, activity.long) {
			one.stack = windows
		}
	}
	player := &h.hosts[d.IntN(len(h.hosts))]
	player.does = append(player.does, game)
	if slices.Contains(taken, slowDownload) {
		h.slowLink = rounded(l.worst(l.down) * d.between(0.1, 0.3))
	}
	room := share{l.worst(l.down) / float64(h.senders(download)), l.worst(l.up) / float64(h.senders(upload))}
	for i := range h.hosts {
		one := &h.hosts[i]
		for _, a := range one.does {
			one.groups = append(one.groups, a.draw(d, one, room)...)
		}
	}
	return h
}

// senders counts the hosts that want a part of the direction of a long flow.
func (h household) senders(long activity) (n int) {
	wanting := []activity{upload, call, swarm}
	if long == download {
		wanting = []activity{download, slowDownload, call, tv, swarm}
	}
	for _, one := range h.hosts {
		if slices.ContainsFunc(one.does, func(a activity) bool { return slices.Contains(wanting, a) }) {
			n++
		}
	}
	return max(n, 1)
}

func (h household) String() string {
	var hosts []string
	for _, one := range h.hosts {
		var words []string
		for _, a := range one.does {
			words = append(words, string(a))
		}
		kind := string(one.stack)
		if one.ipv6 {
			kind += ", IPv6"
		}
		hosts = append(hosts, fmt.Sprintf("%s (%s)", strings.Join(words, " + "), kind))
	}
	return strings.Join(hosts, ", ")
}

func (h household) write(w io.Writer) {
	if slices.ContainsFunc(h.hosts, func(one host) bool { return one.remote != "" }) {
		fmt.Fprintf(w, "\n[remote.%s]\npings = false\n", silentServer)
	}
	if h.slowLink > 0 {
		fmt.Fprintf(w, "\n[remote.%s]\nrate = %q\n", slowServer, h.slowLink)
	}
	for _, one := range h.hosts {
		for _, g := range one.groups {
			fmt.Fprintf(w, "\n[[flows]]\nkind = %q\nhost = %q\n", g.kind, one.name)
			for _, key := range append(g.keys, one.keysFor(g)...) {
				fmt.Fprintln(w, key)
			}
		}
	}
}

// keysFor returns the lines that a group has from its host.
func (h host) keysFor(g group) (keys []string) {
	if h.ipv6 {
		keys = append(keys, "ipv6 = true")
	}
	if g.slow {
		keys = append(keys, fmt.Sprintf("remote = %q", slowServer))
	} else if h.remote != "" {
		keys = append(keys, fmt.Sprintf("remote = %q", h.remote))
	}
	switch {
	case !g.kind.TCP():
	case h.stack == windows:
		keys = append(keys, "timestamps = false")
	case h.stack == quic:
		keys = append(keys, fmt.Sprintf("cc = %q", scenario.QUIC))
	case h.stack == vpn && !g.slow:
		keys = append(keys, fmt.Sprintf("tunnel = %q", h.name))
	}
	return keys
}
