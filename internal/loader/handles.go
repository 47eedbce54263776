package loader

import "aqmctl/internal/bpf"

// The tree's handles. A packet whose priority equals one of the htb's would
// skip the filter, so the majors are unusual; they also mark a tree as ours.
const (
	rootMajor = htbMajor - 1 // the tbf
	htbMajor  = int(bpf.HTBMajor)
	// fifoMajor plus a lane's number is the major of that lane's bfifo.
	fifoMajor = int(bpf.FifoMajor)

	linkMinor = 0x1 // the htb class that holds the rate
	// laneMinor plus a lane's number is the minor of that lane's class.
	laneMinor = int(bpf.LaneMinor)
)

// The fast lane comes first, and the bulk lanes follow it.
const (
	fastLane      = bpf.FastLane
	firstBulkLane = bpf.FirstBulkLane
	// MaxLanes is the most lanes that a tree can have, the fast lane included.
	MaxLanes = bpf.Lanes
)
