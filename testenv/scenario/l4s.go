package scenario

import (
	"errors"
	"slices"

	"aqmctl/internal/settings"
)

// L4S is the congestion control of a group whose TCP is scalable and sends ECT(1).
const L4S = "l4s"

// readL4S reads what bears on a scalable sender, and on timing it.
func readL4S(t *table, g *Group) {
	t.refuse(g.CC == L4S && t.fields["ecn"] != nil && !g.ECN, "ecn", "L4S is a use of ECN: leave this key out")
	read(t, "waits", &g.Waits, settings.ParseSwitch)
	t.refuse(g.Waits && !g.Kind.TCP(), "waits", "only TCP and QUIC take it: the delay of %s flows is measured anyway, or not at all", g.Kind)
}

// checkWaits looks at every group, since a later one can put a line in an earlier one's way.
func (s *Scenario) checkWaits() error {
	switch {
	case !slices.ContainsFunc(s.Groups, func(g Group) bool { return g.Waits }):
		return nil
	case s.Link.Offload:
		return errors.New("packets that the router splits cannot be timed: leave out offload")
	case !s.Direct():
		return errors.New("packets can be timed only where the router's queue is all that delays them: " +
			"leave out any modem, trace, loss, jitter, steps of the round trip, host, remote and tunnel")
	}
	return nil
}
