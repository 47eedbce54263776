package loader

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"aqmctl/control/units"
)

// The parts of a tree, as netlink messages. The netlink library's structs for
// them wrap at 32 bits and leave out the burst, the overhead and the limit.

const (
	// schedTick is the unit of the buffers of tbf and htb.
	schedTick  = 64 * time.Nanosecond
	htbVersion = 3

	// directLimit bounds the htb's unshaped queue, which carries the traffic
	// until the lanes are there.
	directLimit = 1000
	// directLimitMarked does the same, and also notes in the kernel that the
	// device's txqueuelen was 0. See zeroTxQueue.
	directLimitMarked = directLimit + 1

	programPriority = 1
	programHandle   = 1
)

var (
	rootHandle = handle(rootMajor, 0)
	htbHandle  = handle(htbMajor, 0)
	htbParent  = handle(rootMajor, 1)
)

func (o object) isOurRoot() bool { return o.Kind == "tbf" && o.Handle == rootHandle }

// spec leaves a rate past 32 bits to an attribute of its own.
func (b bucket) spec() nl.TcRateSpec {
	spec := nl.TcRateSpec{
		Linklayer: nl.LINKLAYER_ETHERNET, Overhead: b.overhead, Mpu: b.mpu,
		Rate: uint32(min(b.bytesPerSecond, math.MaxUint32)),
	}
	if b.atm {
		spec.Linklayer = nl.LINKLAYER_ATM
	}
	return spec
}

// splitter is the root: a tbf that delays nothing, and segments what exceeds its burst.
func splitter(split units.Size) object {
	// The limit is that of the fifo which serves until the htb takes its place.
	parms := nl.TcTbfQopt{Rate: bucket{bytesPerSecond: unlimited}.spec(), Limit: 1 << 20}
	return object{Kind: "tbf", Handle: rootHandle, Parent: rootParent, Options: attrs{
		{nl.TCA_TBF_PARMS, parms.Serialize()},
		u64Attr(nl.TCA_TBF_RATE64, unlimited),
		u32Attr(nl.TCA_TBF_BURST, uint32(split)),
	}.encode()}
}

func htbQdisc(zeroTxQueue bool) object {
	global := nl.TcHtbGlob{Version: htbVersion, Rate2Quantum: 10, Defcls: uint32(laneMinor + firstBulkLane)}
	limit := uint32(directLimit)
	if zeroTxQueue {
		limit = directLimitMarked
	}
	return object{Kind: "htb", Handle: htbHandle, Parent: htbParent, Options: attrs{
		{nl.TCA_HTB_INIT, global.Serialize()},
		u32Attr(nl.TCA_HTB_DIRECT_QLEN, limit),
	}.encode()}
}

func htbClass(lane int, c class) object {
	parms := nl.TcHtbCopt{
		Rate: c.rate.spec(), Buffer: uint32(c.rate.burst / schedTick),
		Ceil: c.ceil.spec(), Cbuffer: uint32(c.ceil.burst / schedTick),
		Quantum: uint32(c.quantum), Prio: c.prio,
	}
	o := object{Kind: "htb", Handle: handle(htbMajor, linkMinor), Parent: htbHandle, Options: attrs{
		{nl.TCA_HTB_PARMS, parms.Serialize()},
		u64Attr(nl.TCA_HTB_RATE64, c.rate.bytesPerSecond),
		u64Attr(nl.TCA_HTB_CEIL64, c.ceil.bytesPerSecond),
	}.encode()}
	if lane != linkLane {
		o.Handle, o.Parent = handle(htbMajor, laneMinor+lane), o.Handle
	}
	return o
}

func laneFifo(lane int, limit units.Size) object {
	return object{
		Kind: "bfifo", Handle: handle(fifoMajor+lane, 0), Parent: handle(htbMajor, laneMinor+lane),
		Options: native.AppendUint32(nil, uint32(limit)),
	}
}

// programFilter gives the major of the class; the program supplies the minor.
func programFilter(prog Program) object {
	return object{Kind: "bpf", Handle: programHandle, Parent: htbHandle, Info: filterInfo(programPriority), Options: attrs{
		u32Attr(nl.TCA_BPF_FD, uint32(prog.FD())),
		textAttr(nl.TCA_BPF_NAME, "aqmctl"),
		u32Attr(nl.TCA_BPF_FLAGS, nl.TCA_BPF_FLAG_ACT_DIRECT),
		u32Attr(nl.TCA_BPF_CLASSID, htbHandle),
	}.encode()}
}

// filterInfo is the Info of a filter for every protocol.
func filterInfo(priority uint16) uint32 {
	all := native.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
	return uint32(priority)<<16 | uint32(all)
}

func (o object) priority() uint16 { return uint16(o.Info >> 16) }
