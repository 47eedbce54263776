package queue

import (
	"net/netip"

	"aqmctl/control/units"
)

// Tally counts what was offered to a tier, or matched by a rule.
type Tally struct {
	// Packets and Bytes were let in.
	Packets, Bytes  uint64
	Dropped, Marked uint64
}

// TierTally is a tier that is in use.
type TierTally struct {
	Tier Tier
	Tally
}

// RuleTally is a rule, with what it has matched since it was last changed.
type RuleTally struct {
	Rule Rule
	// Dormant is set outside its hours.
	Dormant bool
	Tally
}

// Flow is a flow that has sent lately.
type Flow struct {
	// Protocol is IP's number for it.
	Protocol uint8
	// Source and Destination are the ends as they are behind NAT.
	Source, Destination netip.AddrPort
	// Host is the local host. One with several addresses always has the same here.
	Host netip.Addr
	// Name and MAC are that host's, where they are known.
	Name string
	MAC  MAC
	Tier Tier
	// Call is set if it has been seen to be one.
	Call bool
	// Rule names the rule that gave it a cap, or else its tier.
	Rule string
	// Rate is what was let in, with its link headers.
	Rate units.Rate
	// Backlog is what waits in its lane, divided among the flows there.
	Backlog         units.Size
	Dropped, Marked uint64
}
