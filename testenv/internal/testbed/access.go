package testbed

import (
	"fmt"

	"aqmctl/control/units"
)

// AccessLink adds a link of that rate by which a host sends to the router, and
// returns the SO_PRIORITY of the sockets that are to use it. Others are not held.
func (b *Testbed) AccessLink(h *Host, rate units.Rate) (priority uint32, err error) {
	if h.access == nil {
		if h.access, err = b.queue(h, hostDevice); err != nil {
			return 0, err
		}
	}
	if priority, err = h.access.AddLink(rate, b.frame()); err != nil {
		return 0, fmt.Errorf("make an access link: %w", err)
	}
	return priority, nil
}
