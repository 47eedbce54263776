package loader

import (
	"fmt"
	"math"
	"time"

	"aqmctl/control/units"
)

const (
	// unlimited is a rate, in bytes a second, at which any packet costs 0 ns.
	unlimited = 1 << 50
	// linkBurst is how much unused line time may be made up for at once.
	linkBurst = time.Millisecond

	// From wholeRate up, a GSO packet takes under 0.6 ms, and is not split. It
	// takes in gigabit lines, which are shaped a little under their speed.
	wholeRate = 900 * units.Mbit
	// wholeSize is 64 KB of payload with the headers of each of its segments.
	wholeSize units.Size = 72 << 10
	// tagRoom is for the VLAN tags and labels that a frame may carry beyond the MTU.
	tagRoom = 64
	// leastMTU keeps the tbf, which drops what it cannot split, from trusting
	// a small MTU: tunnels and PPP links receive more than they may send.
	leastMTU = 1500

	// fairLanes is how many lanes a fair tree starts with, the fast lane included.
	fairLanes = 9
)

// layout is every figure in a tree, worked out from a Shape and a device.
type layout struct {
	link    bucket
	frame   units.Size // a full frame
	split   units.Size // the largest packet that stays whole
	quantum units.Size
	// backstop is the limit of each bfifo.
	backstop units.Size
	// alone is set when the first bulk lane has the link to itself.
	alone bool
	// warning says how the framing falls short of what was asked.
	warning string
}

// bucket is one of an htb class's two token buckets.
type bucket struct {
	bytesPerSecond uint64
	burst          time.Duration
	overhead, mpu  uint16
	atm            bool
}

// class is the parameters of an htb class.
type class struct {
	rate, ceil bucket
	prio       uint32
	quantum    units.Size
}

// layOut keeps the backstop in force while it will do, since a new one takes a
// message for every lane.
func layOut(shape Shape, dev Device, backstop units.Size) (layout, error) {
	if shape.Rate < units.Kbit {
		return layout{}, fmt.Errorf("a rate of %d bit/s is too low to shape", shape.Rate)
	}
	l := layout{frame: units.Size(max(dev.MTU, leastMTU)) + dev.Header, alone: shape.OneLane}
	l.link, l.warning = linkBucket(shape, dev.Header)
	l.split, l.quantum = l.frame+tagRoom, l.frame
	if shape.Rate >= wholeRate {
		l.split = max(l.split, wholeSize)
		l.quantum = l.split
	}
	need := shape.Limit + 2*wholeSize
	if l.backstop = backstop; backstop < need || backstop > 64*need {
		l.backstop = min(8*need, math.MaxInt32)
	}
	return l, nil
}

// linkBucket puts the rate and framing in htb's terms. htb counts the link
// header, and knows neither a negative overhead nor PTM.
func linkBucket(shape Shape, header units.Size) (b bucket, warning string) {
	f := shape.Framing
	overhead, rate := f.Overhead, shape.Rate
	if f.FromIP {
		overhead -= header
	}
	if overhead < 0 {
		warning = fmt.Sprintf("each packet is counted %d bytes too long, because htb cannot take off the link header"+
			" or a negative overhead; the link runs slightly under its rate", -overhead)
	}
	if f.Cells == units.PTM {
		rate -= rate / 65
	}
	return bucket{
		bytesPerSecond: uint64(rate / 8),
		burst:          linkBurst,
		overhead:       uint16(min(max(overhead, 0), math.MaxUint16)),
		mpu:            uint16(min(max(f.MPU, 0), math.MaxUint16)),
		atm:            f.Cells == units.ATM,
	}, warning
}

// withLanes fits the layout to a tree. Where there are more bulk lanes, the first
// must borrow like them, or it would starve what they still hold.
func (l layout) withLanes(lanes int) layout {
	l.alone = l.alone && lanes <= firstBulkLane+1
	return l
}

// linkLane stands for the class above the lanes.
const linkLane = -1

// class gives the parameters of a lane's class, or of the link's.
func (l layout) class(lane int) class {
	noCeiling := bucket{bytesPerSecond: unlimited, burst: linkBurst}
	switch {
	case lane == linkLane, lane == firstBulkLane && l.alone:
		// A lane that is alone need not borrow, which is the dearest thing htb does.
		return class{rate: l.link, ceil: l.link, quantum: l.quantum}
	case lane == fastLane:
		// It never waits to borrow. The program bounds what enters it, and
		// what it sends is charged to the link.
		// Its burst covers the program's, or a bulk lane could overtake it.
		own := l.link
		own.burst += min(units.Rate(8*own.bytesPerSecond).Time(4*l.frame), 30*time.Second)
		return class{rate: own, ceil: noCeiling, quantum: l.quantum}
	default:
		// A bulk lane lives on what it borrows, but htb grants every class a
		// frame of its own at least once a minute, ahead of all borrowers. A
		// slightly different rate and overhead for each lane (26 to 40 B/s at
		// the usual MTU) keep those frames from falling together.
		const rates = 15
		own := bucket{
			bytesPerSecond: uint64(units.Size(26+lane%rates) * l.frame / leastMTU),
			overhead:       uint16(lane / rates * 2),
		}
		return class{rate: own, ceil: noCeiling, prio: 1, quantum: l.quantum}
	}
}
