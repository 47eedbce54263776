package qdisc

import (
	"github.com/vishvananda/netlink"

	"aqmctl/control/units"
)

// AddLink has the device send some packets at a rate of their own, with no
// burst, and returns the priority that picks them. The links are the classes of
// an htb at the root, which lets all other packets straight through.
func (d *Device) AddLink(rate units.Rate, frame units.Size) (priority uint32, err error) {
	if d.links == 0 {
		if err := d.putHTB(netlink.HANDLE_ROOT, 0); err != nil {
			return 0, err
		}
	}
	d.links++
	priority = rootHandle | d.links
	// Half a frame's time makes up for a late timer and lets no two frames leave together.
	return priority, d.putClass(priority, rate, frame, rate.Time(frame)/2)
}
