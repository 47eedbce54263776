package tree

import (
	"aqmctl/internal/queue"
	"aqmctl/loader/internal/bpf"
	"aqmctl/loader/internal/layout"
	"aqmctl/loader/internal/rtnl"
)

// The handles of a tree. A packet whose priority equals one of the htb's would
// skip the filter, so the majors are unusual; they also mark a tree as ours.
const (
	tbfMajor = bpf.HTBMajor - 1
	// nestMajor plus a pool's number is the major of the htb that holds its lanes.
	nestMajor = bpf.FifoMajor + queue.MaxLanes

	linkMinor = 0x1 // the class that holds the rate, and best effort's band
	// bandMinor plus another band's number is the minor of its class.
	bandMinor = 0x10

	programPriority = 1
	programHandle   = 1
)

var (
	tbfHandle = rtnl.Handle(tbfMajor, 0)
	tbfClass  = rtnl.Handle(tbfMajor, 1)
	htbHandle = rtnl.Handle(bpf.HTBMajor, 0)
)

func bandClass(band int) uint32 {
	if band == 0 {
		return rtnl.Handle(bpf.HTBMajor, linkMinor)
	}
	return rtnl.Handle(bpf.HTBMajor, bandMinor+band)
}

func poolClass(pool int) uint32  { return rtnl.Handle(bpf.HTBMajor, bpf.PoolMinor+pool) }
func nestHandle(pool int) uint32 { return rtnl.Handle(nestMajor+pool, 0) }
func fifoHandle(lane int) uint32 { return rtnl.Handle(bpf.FifoMajor+lane, 0) }

// laneClass is in the htb with that handle: the main one, or a pool's.
func laneClass(htb uint32, lane int) uint32 { return htb | uint32(bpf.LaneMinor+lane) }

// numbered returns the number that a minor or major stands for, if it is one of count from first.
func numbered(value uint32, first, count int) (int, bool) {
	n := int(value) - first
	return n, n >= 0 && n < count
}

func laneOf(class uint32) (int, bool) {
	lane, ok := numbered(class&0xffff, bpf.LaneMinor, queue.MaxLanes)
	return lane, ok || lane == bpf.CallLane
}

func bandOf(class uint32) (int, bool) {
	if class == bandClass(0) {
		return 0, true
	}
	band, ok := numbered(class&0xffff, bandMinor, layout.MostBands)
	return band, ok && band > 0 && rtnl.MajorOf(class) == htbHandle
}

// IsOurRoot reports whether a root qdisc is that of a tree.
func IsOurRoot(o rtnl.Object) bool {
	return o.Kind == "tbf" && o.Handle == tbfHandle || o.Kind == "htb" && o.Handle == htbHandle
}
