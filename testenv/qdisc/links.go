package qdisc

import (
	"math"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"aqmctl/control/units"
)

// AddLink has the device send some packets at a rate of their own, with no
// burst, and returns the priority that picks them. The links are the classes of
// an htb at the root, which lets all other packets straight through.
func (d *Device) AddLink(rate units.Rate, frame units.Size) (priority uint32, err error) {
	if d.links == 0 {
		htb := nl.NewRtAttr(nl.TCA_OPTIONS, nil)
		htb.AddRtAttr(nl.TCA_HTB_INIT, words(3, 10, 0, 0, 0))
		if err := d.put(unix.RTM_NEWQDISC, rootHandle, netlink.HANDLE_ROOT, "htb", htb); err != nil {
			return 0, err
		}
	}
	d.links++
	bytesPerSecond := uint64(rate / 8)
	spec := nl.TcRateSpec{Rate: uint32(min(bytesPerSecond, math.MaxUint32)), Linklayer: nl.LINKLAYER_ETHERNET}
	// Half a frame's time, in ticks of 64 ns, makes up for a late timer and lets no two frames leave together.
	slack := uint32(rate.Time(frame) / 2 / 64)
	class := nl.TcHtbCopt{Rate: spec, Ceil: spec, Buffer: slack, Cbuffer: slack, Quantum: uint32(frame)}
	options := nl.NewRtAttr(nl.TCA_OPTIONS, nil)
	options.AddRtAttr(nl.TCA_HTB_PARMS, class.Serialize())
	options.AddRtAttr(nl.TCA_HTB_RATE64, nl.Uint64Attr(bytesPerSecond))
	options.AddRtAttr(nl.TCA_HTB_CEIL64, nl.Uint64Attr(bytesPerSecond))
	priority = rootHandle | d.links
	return priority, d.put(unix.RTM_NEWTCLASS, priority, rootHandle, "htb", options)
}
