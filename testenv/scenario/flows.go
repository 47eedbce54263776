package scenario

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/settings"
	"aqmctl/internal/textfile"
)

var commonKeys = []string{"kind", "name", "count", "start", "spread", "stop", "rtt", "extra-rtt", "host", "remote", "tunnel", "direction", "ipv6", "dscp", "packet", "waits"}

var kindKeys = map[Kind][]string{
	Bulk:     {"cc", "ecn", "timestamps", "access-rate", "access-links"},
	Video:    {"cc", "ecn", "timestamps", "rate", "hurst", "access-rate", "access-links"},
	Transfer: {"cc", "ecn", "timestamps", "every", "size"},
	Web:      {"cc", "ecn", "timestamps", "every", "size", "objects", "connections"},
	TV:       {"cc", "ecn", "timestamps", "rate", "every"},
	CBR:      {"rate"},
	Call:     {"rate", "wire", "adapts"},
	Command:  {"server", "client"},
	Flood:    {"rate"},
	Voice:    {"every"},
	Probe:    {"every"},
	Ping:     {"every"},
}

func (s *Scenario) readGroup(node *textfile.Node) error {
	ownKeys := slices.Concat(kindKeys[Web], kindKeys[Command], kindKeys[Call], accessKeys, []string{"hurst"})
	t := open(node, slices.Concat(commonKeys, ownKeys)...)
	kind, direction := Bulk, "forward"
	t.need("kind", string(Bulk))
	read(t, "kind", &kind, oneOf(kinds...))
	for _, key := range ownKeys {
		t.refuse(t.fields[key] != nil && !slices.Contains(kindKeys[kind], key), key,
			"%s flows do not take it; their own keys are %s", kind, strings.Join(kindKeys[kind], ", "))
	}
	if kind == CBR || kind == Flood {
		t.need("rate", "5mbit")
	}
	g := NewGroup(kind, s.Link)
	g.ownRTT = t.fields["rtt"] != nil
	read(t, "name", &g.Name, text)
	read(t, "count", &g.Count, whole(1, MaxFlows))
	read(t, "start", &g.Start, span(0, MaxDuration))
	read(t, "spread", &g.Spread, span(0, MaxDuration))
	read(t, "stop", &g.Stop, span(time.Millisecond, MaxDuration))
	read(t, "rtt", &g.RTT, span(0, MaxRTT))
	read(t, "extra-rtt", &g.extraRTT, span(0, MaxRTT))
	t.refuse(g.ownRTT && t.fields["extra-rtt"] != nil, "extra-rtt", "rtt is the whole round trip: keep one of them")
	read(t, "host", &g.Host, hostName)
	g.Home = s.homeOf(g.Host)
	read(t, "remote", &g.Remote, s.remote)
	read(t, "tunnel", &g.Tunnel, tunnelName)
	if kind == Command {
		s.readCommand(t, &g)
	}
	read(t, "direction", &direction, oneOf("forward", "reverse"))
	g.Reverse = direction == "reverse"
	read(t, "ipv6", &g.IPv6, settings.ParseSwitch)
	read(t, "dscp", &g.DSCP, codePoint)
	read(t, "packet", &g.Packet, whole(1, s.Link.MTU))
	read(t, "cc", &g.CC, congestionControl)
	read(t, "ecn", &g.ECN, settings.ParseSwitch)
	read(t, "timestamps", &g.NoTimestamps, switchedOff)
	readAccess(t, &g.Access)
	read(t, "wire", &g.Wire, oneOf(RTP, TURN))
	read(t, "adapts", &g.Adapts, settings.ParseSwitch)
	readL4S(t, &g)
	read(t, "hurst", &g.Hurst, hurst)
	read(t, "every", &g.Every, span(time.Millisecond, MaxDuration))
	read(t, "size", &g.Size, sizes)
	read(t, "objects", &g.Objects, whole(1, 1000))
	read(t, "connections", &g.Connections, whole(1, 32))
	if field := t.fields["rate"]; field != nil && strings.Contains(field.Text, "%") {
		read(t, "rate", &g.share, percent)
	} else {
		read(t, "rate", &g.Rate, units.ParseRate)
	}
	if t.err != nil {
		return t.err
	}
	g.givenPacket, g.givenECN = g.Packet, g.ECN
	g.follow(s.Link)
	s.Groups = append(s.Groups, g)
	key, err := s.checkGroup(&g)
	t.refuse(err != nil, key, "%v", err)
	return t.err
}

// follow sets what the group takes from the link and from its congestion control.
func (g *Group) follow(link Link) {
	if !g.ownRTT {
		g.RTT = link.RTT + g.extraRTT
	}
	g.fit(link.MTU)
	g.ECN = g.givenECN || g.CC == L4S
	if g.share > 0 {
		g.Rate = max(1, units.Rate(g.share*float64(link.Peak(g.Reverse))))
	}
}

// homeOf numbers the hosts in the order in which they are first named.
func (s *Scenario) homeOf(host string) int {
	if host == "" {
		return 0
	}
	most := 0
	for _, g := range s.Groups {
		if g.Host == host {
			return g.Home
		}
		most = max(most, g.Home)
	}
	return most + 1
}

func hostName(s string) (string, error) {
	if _, err := netip.ParseAddr(s); err == nil || s == "" {
		return "", fmt.Errorf("%.40q is not a name such as laptop; the first host named gets 192.168.1.11", s)
	}
	return strings.ToLower(s), nil
}

func codePoint(s string) (int, error) {
	point, err := settings.ParseCodePoint(s)
	return int(point), err
}

func tunnelName(s string) (string, error) {
	if s == "" {
		return "", errors.New("give a name such as vpn, or leave the key out")
	}
	return strings.ToLower(s), nil
}

func percent(s string) (float64, error) {
	p, err := strconv.ParseFloat(strings.TrimSpace(strings.TrimSuffix(s, "%")), 64)
	if err == nil && p > 0 && p <= 1000 {
		return p / 100, nil
	}
	return 0, fmt.Errorf("%.40q is not a share of the link above 0%% and up to 1000%%", s)
}

func hurst(s string) (float64, error) {
	if h, err := strconv.ParseFloat(s, 64); err == nil && h >= 0.5 && h < 1 {
		return h, nil
	}
	return 0, fmt.Errorf("%.40q is not a number from 0.5 to below 1", s)
}

// sizes reads one size, or a range such as 10kb..100kb.
func sizes(s string) (r [2]units.Size, err error) {
	const largest = 1 << 30
	least, most, isRange := strings.Cut(s, "..")
	if !isRange {
		most = least
	}
	for i, part := range []string{least, most} {
		if r[i], err = units.ParseSize(strings.TrimSpace(part)); err != nil {
			return r, err
		}
	}
	if r[0] < 1 || r[0] > r[1] || r[1] > largest {
		return r, errors.New("give a size from 1b to 1gb, or a range such as 10kb..100kb")
	}
	return r, nil
}
