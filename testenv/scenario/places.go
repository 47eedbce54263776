package scenario

import (
	"fmt"
	"maps"
	"slices"

	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
	"aqmctl/testenv/variant"
)

// ReverseOnWAN reports whether the way back is managed on the other direction
// of the router's WAN device, as at home, and not on its LAN device's egress.
func (l Link) ReverseOnWAN() bool { return l.Ingress || l.ReverseModem.Exists() }

// Places returns where a variant sits: in the way of forward flows, and with a
// ReverseRate also of the others.
func (s *Scenario) Places() []variant.Place {
	l := s.Link
	forward := variant.Place{Direction: queue.Egress, MTU: l.MTU, Rate: scaleRate(l.Line().Ceiling(), 1), Rated: true}
	forward.OneHost = !slices.ContainsFunc(s.Groups, func(g Group) bool { return g.Home > 0 })
	if l.Line().Varies() {
		forward.Mean = l.Line().Mean(s.Duration)
	}
	if l.Ingress {
		forward.Direction = queue.Ingress
	}
	if l.ReverseRate == 0 {
		return []variant.Place{forward}
	}
	reverse := variant.Place{Direction: queue.Egress, MTU: l.MTU, Rate: l.ReverseRate, OneHost: forward.OneHost}
	if l.ReverseOnWAN() {
		reverse.Direction = forward.Direction.Opposite()
		forward.Rated, reverse.Rated = !l.Ingress, l.Ingress
		forward.BesideIngress, reverse.BesideIngress = !l.Ingress, l.Ingress
	}
	return []variant.Place{forward, reverse}
}

// Check reports whether a variant's settings suit every place, and whether
// each that names a direction has one to apply to.
func (s *Scenario) Check(v variant.Variant) error {
	places := s.Places()
	for _, key := range slices.Sorted(maps.Keys(v.Given)) {
		dir, _, directed := settings.CutDirection(key)
		if directed && !slices.ContainsFunc(places, func(p variant.Place) bool { return p.Direction == dir }) {
			return &settings.Error{Key: key, Err: fmt.Errorf("this scenario manages no %s: see the position of its [modem], and reverse-rate", dir)}
		}
	}
	for _, p := range places {
		if err := v.Check(p); err != nil {
			return err
		}
	}
	return nil
}

// Direct reports whether the receiver can be joined straight to the router.
func (s *Scenario) Direct() bool {
	l := s.Link
	return !l.Modem.Exists() && l.Trace == nil && l.Loss == 0 && l.Jitter == 0 && l.Detours == nil &&
		!slices.ContainsFunc(s.Groups, func(g Group) bool { return g.Home > 0 || g.Tunnel != "" || g.Remote != Remote{} })
}
