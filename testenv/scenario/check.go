package scenario

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"aqmctl/control/units"
)

// The checks here span several keys, and hold after an override as well as in
// a file. Each returns the key to blame.

func (s *Scenario) checkTimes() (key string, err error) {
	switch {
	case s.Warmup+4*s.Sample > s.Duration:
		return "warmup", fmt.Errorf("%s leaves under four samples of %s in a run of %s", s.Warmup, s.Sample, s.Duration)
	case s.Duration/s.Sample > maxSamples:
		return "sample", fmt.Errorf("%s makes more than %d samples in %s: raise it", s.Sample, maxSamples, s.Duration)
	}
	return "", nil
}

func (s *Scenario) checkGroup(g *Group) (key string, err error) {
	const minIPv6MTU, leastSegment, timestamp, leastMedia, fastestVideo = 1280, 88, 16, 200, units.Gbit
	if err := s.checkAccess(); err != nil {
		return "access-rate", err
	}
	flows, video := 0, time.Duration(0)
	for _, other := range s.Groups {
		flows += other.Count
		if other.Kind == Video {
			video += time.Duration(other.Count) * s.Duration
		}
	}
	if err := s.checkWaits(); err != nil {
		return "waits", err
	}
	least, what := timestamp, string(g.Kind)
	switch {
	case g.CC == QUIC:
		least, what = leastQUIC-quicHeaders, "QUIC"
	case g.Kind.TCP():
		least = leastSegment
	case g.Wire != "" || g.Adapts:
		least = leastMedia
	}
	switch {
	case flows > MaxFlows:
		return "count", fmt.Errorf("that makes %d flows, and the limit is %d", flows, MaxFlows)
	case video > maxVideo:
		return "count", fmt.Errorf("the video sources together run for more than %.0f hours", maxVideo.Hours())
	case g.Start >= s.Duration:
		return "start", fmt.Errorf("%s is not before the end, %s", g.Start, s.Duration)
	case g.Stop != 0 && g.Stop <= g.Start:
		return "stop", fmt.Errorf("%s is not after the start, %s", g.Stop, g.Start)
	case g.Stop > s.Duration:
		return "stop", fmt.Errorf("%s is after the end, %s: leave it out, or raise duration", g.Stop, s.Duration)
	case g.Payload() < least:
		return "packet", fmt.Errorf("%d bytes are too few: %s flows need %d", g.Packet, what, g.Packet-g.Payload()+least)
	case g.IPv6 && s.Link.MTU-g.wrapping() < minIPv6MTU:
		return "ipv6", fmt.Errorf("needs a link with an mtu of %d or more", minIPv6MTU+g.wrapping())
	case g.Reverse && g.Kind.TCP() && s.Link.ReverseRate == 0 && !s.Link.ReverseModem.Exists():
		return "direction", errors.New("TCP that way needs a bottleneck: give [link] a reverse-rate, or add [modem.reverse]")
	case g.Home > 0 && g.Kind.Fetches() && g.Reverse == s.Link.Ingress:
		return "host", errors.New("nothing can fetch from a host behind NAT: turn the direction round, or leave out the host")
	case (g.Kind == Video || g.Kind == TV) && g.Rate > fastestVideo:
		return "rate", fmt.Errorf("a video source sends at most %s", fastestVideo)
	case g.Kind == TV && g.Every > time.Second*20:
		return "every", errors.New("a TV's segments last at most 20s")
	case g.Tunnel != "" && g.ECN:
		return "ecn", errors.New("a tunnel hides ECN from the router: keep one of them")
	case g.Tunnel != "" && slices.ContainsFunc(s.Groups, g.partsFrom):
		return "tunnel", fmt.Errorf("the groups in %.40q must agree in host, remote, rtt and ipv6, since they are one flow", g.Tunnel)
	case !g.Kind.Goodput() && float64(g.Count)/g.Gap().Seconds() > maxPacketRate:
		return "rate", fmt.Errorf("that is more than %d packets a second", maxPacketRate)
	}
	return "", nil
}

// partsFrom reports whether two groups name one tunnel, but not the same ends for it.
func (g *Group) partsFrom(other Group) bool {
	return g.Tunnel == other.Tunnel && (g.Home != other.Home || g.Remote != other.Remote || g.RTT != other.RTT || g.IPv6 != other.IPv6)
}
