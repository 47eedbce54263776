package qdisc

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"aqmctl/control/units"
)

// instant is a rate, in bytes a second, at which a packet takes no time.
const instant = 1e12

// Delay makes netem the root, or changes it, with a delay and room for all in
// flight. Packets keep their order when the delay falls.
func (d *Device) Delay(delay time.Duration) error { return d.netem(delay, instant, 0) }

// Wire makes netem the root, or changes it, so that each packet arrives when
// its last bit would have at that rate. With a burst, those that have crossed
// are handed over together, that long apart.
func (d *Device) Wire(rate units.Rate, burst time.Duration) error {
	return d.netem(0, uint64(rate/8), burst)
}

func (d *Device) netem(delay time.Duration, bytesPerSecond uint64, slotTime time.Duration) error {
	const rate, rate64, latency64, slot = 6, 8, 10, 12 // TCA_NETEM_*
	// struct tc_netem_qopt: latency, limit, loss, gap, duplicate, jitter.
	options := nl.NewRtAttr(nl.TCA_OPTIONS, words(0, math.MaxInt32, 0, 0, 0, 0))
	options.AddRtAttr(latency64, nl.Uint64Attr(uint64(delay)))
	// struct tc_netem_rate: rate, packet overhead, cell size, cell overhead.
	options.AddRtAttr(rate, words(uint32(min(bytesPerSecond, math.MaxUint32)), 0, 0, 0))
	options.AddRtAttr(rate64, nl.Uint64Attr(bytesPerSecond))
	if slotTime > 0 {
		// struct tc_netem_slot: the least and the most time, then limits and a distribution, all unused.
		each := nl.Uint64Attr(uint64(slotTime))
		options.AddRtAttr(slot, slices.Concat(each, each, make([]byte, 24)))
	}
	return d.put(unix.RTM_NEWQDISC, rootHandle, netlink.HANDLE_ROOT, "netem", options)
}

// Throttle has a tbf at the root let packets out at a rate. If the root is a
// tbf already it keeps what hangs beneath it; otherwise one is made, over a
// FIFO of limit bytes.
func (d *Device) Throttle(rate units.Rate, frame, limit units.Size) error {
	// A millisecond of burst rides out timer jitter.
	return d.tbf(bucket(uint64(rate/8), frame+rate.Size(time.Millisecond), limit))
}

// Ration has the tbf at the root let out that many bytes, at least a frame, in
// place of what it had left, and then nothing more. It drops what is longer than
// a frame and cannot be split. A tbf that was waiting notices only when the next
// packet is offered to it.
func (d *Device) Ration(bytes, frame units.Size) error {
	options := bucket(1, max(bytes, frame), 0, instant)
	options.AddRtAttr(nl.TCA_TBF_PBURST, nl.Uint32Attr(uint32(frame)))
	return d.tbf(options)
}

// bucket returns a tbf's options. The kernel fills the bucket at every change.
func bucket(bytesPerSecond uint64, burst, limit units.Size, peak ...uint64) *nl.RtAttr {
	parameters := nl.TcTbfQopt{Rate: rateSpec(bytesPerSecond), Limit: uint32(min(limit, math.MaxInt32))}
	options := nl.NewRtAttr(nl.TCA_OPTIONS, nil)
	for _, rate := range peak {
		parameters.Peakrate = rateSpec(rate)
		options.AddRtAttr(nl.TCA_TBF_PRATE64, nl.Uint64Attr(rate))
	}
	options.AddRtAttr(nl.TCA_TBF_PARMS, parameters.Serialize())
	options.AddRtAttr(nl.TCA_TBF_RATE64, nl.Uint64Attr(bytesPerSecond))
	options.AddRtAttr(nl.TCA_TBF_BURST, nl.Uint32Attr(uint32(min(burst, math.MaxInt32))))
	return options
}

func (d *Device) tbf(options *nl.RtAttr) error {
	if d.gate == 0 {
		root, attrs, err := d.root()
		if err != nil {
			return err
		}
		d.gate = gateHandle
		for _, a := range attrs {
			if kind := unix.ByteSliceToString(a.Value); a.Attr.Type == nl.TCA_KIND && root.Handle != 0 {
				if d.gate = root.Handle; kind != "tbf" {
					return fmt.Errorf("the line cannot push back on a root of %s, only on a tbf", kind)
				}
			}
		}
	}
	return d.put(unix.RTM_NEWQDISC, d.gate, netlink.HANDLE_ROOT, "tbf", options)
}
