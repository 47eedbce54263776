package scenario

import (
	"errors"

	"aqmctl/control/units"
)

// Access is the links by which a group's senders reach the router. The zero
// value limits nothing.
type Access struct {
	Rate units.Rate
	// Links is the number that the flows are dealt to; 0 gives each its own.
	Links int
}

var accessKeys = []string{"access-rate", "access-links"}

func readAccess(t *table, a *Access) {
	read(t, "access-rate", &a.Rate, linkRate)
	read(t, "access-links", &a.Links, whole(1, MaxFlows))
	t.refuse(a.Links > 0 && a.Rate == 0, "access-links", "they have no rate: add access-rate")
}

// AccessLinks returns the number of links that the group's flows use.
func (g *Group) AccessLinks() int {
	switch {
	case g.Access.Rate == 0:
		return 0
	case g.Access.Links == 0:
		return g.Count
	}
	return min(g.Access.Links, g.Count)
}

// checkAccess looks at every group, since a later one can move an earlier one's
// senders beyond a line.
func (s *Scenario) checkAccess() error {
	for _, g := range s.Groups {
		switch {
		case g.Access.Rate == 0:
		case g.CC == QUIC || g.Tunnel != "":
			return errors.New("only TCP outside a tunnel can have an access link")
		case g.Reverse != s.Link.Ingress && !s.Direct():
			return errors.New("these flows come from beyond the line: give their server a link of its own, with a rate in [remote.NAME]")
		}
	}
	return nil
}
