package loader

// The tree's handles. A packet whose priority equals one of the htb's would
// skip the filter, so the majors are unusual; they also mark a tree as ours.
const (
	rootMajor = 0xa9c0 // the tbf
	htbMajor  = 0xa9c1
	// fifoMajor plus a lane's number is the major of that lane's bfifo.
	fifoMajor = 0xaa00

	linkMinor = 0x1 // the htb class that holds the rate
	// laneMinor plus a lane's number is the minor of that lane's class.
	laneMinor = 0x100
)

// Lanes are numbered from 0, the fast lane. The bulk lanes follow it.
const (
	fastLane      = 0
	firstBulkLane = 1
	// MaxLanes is the most lanes that a tree can have, the fast lane included.
	MaxLanes = 256
)
