package qdisc

import (
	"math"
	"time"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"aqmctl/control/units"
)

// putHTB makes an htb. With a defaultClass of 0, packets that pick no class pass straight through.
func (d *Device) putHTB(parent, defaultClass uint32) error {
	options := nl.NewRtAttr(nl.TCA_OPTIONS, nil)
	// struct tc_htb_glob: version, rate2quantum, default class, debug, direct packets.
	options.AddRtAttr(nl.TCA_HTB_INIT, words(3, 10, defaultClass&0xffff, 0, 0))
	return d.put(unix.RTM_NEWQDISC, rootHandle, parent, "htb", options)
}

// putClass makes or changes a class of that htb, which borrows nothing.
func (d *Device) putClass(handle uint32, rate units.Rate, frame units.Size, burst time.Duration) error {
	const tick = 64 * time.Nanosecond
	bytesPerSecond := uint64(rate / 8)
	spec, ticks := rateSpec(bytesPerSecond), uint32(burst/tick)
	class := nl.TcHtbCopt{Rate: spec, Ceil: spec, Buffer: ticks, Cbuffer: ticks, Quantum: uint32(frame)}
	options := nl.NewRtAttr(nl.TCA_OPTIONS, nil)
	options.AddRtAttr(nl.TCA_HTB_PARMS, class.Serialize())
	options.AddRtAttr(nl.TCA_HTB_RATE64, nl.Uint64Attr(bytesPerSecond))
	options.AddRtAttr(nl.TCA_HTB_CEIL64, nl.Uint64Attr(bytesPerSecond))
	return d.put(unix.RTM_NEWTCLASS, handle, rootHandle, "htb", options)
}

// rateSpec holds 32 bits of a rate, so the whole of it goes in an attribute beside it.
func rateSpec(bytesPerSecond uint64) nl.TcRateSpec {
	return nl.TcRateSpec{Rate: uint32(min(bytesPerSecond, math.MaxUint32)), Linklayer: nl.LINKLAYER_ETHERNET}
}
