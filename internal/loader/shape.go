// Package loader owns the kernel objects of an attachment: the qdisc tree, the
// ifb device and the filters, and the link events that bear on them.
package loader

import "aqmctl/control/units"

// Shape is what the qdisc tree needs to know of the settings.
type Shape struct {
	Rate    units.Rate
	Framing units.Framing
	// Limit is the most that the program lets into the queue. The fifos are
	// sized past it, as a backstop.
	Limit units.Size
	// Fair is set when traffic is spread over many bulk lanes.
	Fair bool
	// OneLane is set when all traffic takes the first bulk lane, with no fast lane.
	OneLane bool
}
