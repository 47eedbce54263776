package attach

import (
	"net/netip"
	"sync"
	"sync/atomic"

	"aqmctl/internal/queue"
)

// A connection is the same for the two flows of a conversation. Its ends are those on the wire.
type connection struct {
	protocol      uint8
	local, remote netip.AddrPort
}

// outgoing has the tiers that the local hosts' marks give to what they send, for the queues
// of the other direction: providers wipe the marks of what arrives. Best effort is left out.
type outgoing struct {
	changes atomic.Uint32

	mu    sync.RWMutex
	tiers map[connection]sentAs
}

type sentAs struct {
	tier queue.Tier
	by   *Queue
}

func (o *outgoing) tierOf(c connection) queue.Tier {
	o.mu.RLock()
	defer o.mu.RUnlock()
	return o.tiers[c].tier
}

func (o *outgoing) note(by *Queue, c connection, tier queue.Tier) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.put(by, c, tier)
}

func (o *outgoing) put(by *Queue, c connection, tier queue.Tier) {
	if tier == queue.BestEffort {
		tier = queue.NoTier
	}
	// A connection may pass two queues, as on a VLAN and its port, with its marks washed between.
	switch was, noted := o.tiers[c]; {
	case was.tier == tier, noted && was.by != by:
		return
	case tier == queue.NoTier:
		delete(o.tiers, c)
	case o.tiers == nil:
		o.tiers = map[connection]sentAs{c: {tier, by}}
	default:
		o.tiers[c] = sentAs{tier, by}
	}
	o.changes.Add(1)
}

// replace drops all else that a queue has noted.
func (o *outgoing) replace(by *Queue, tiers map[connection]queue.Tier) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for c, was := range o.tiers {
		if was.by == by {
			o.put(by, c, tiers[c])
		}
	}
	for c, tier := range tiers {
		o.put(by, c, tier)
	}
}
