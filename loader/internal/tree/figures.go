package tree

import (
	"fmt"
	"math"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/loader/internal/layout"
	"aqmctl/loader/internal/rtnl"
)

const (
	// linkBurst is how much unused line time may be made up for at once. It covers a
	// late timer, and a sparse packet may find it waiting in the modem.
	linkBurst = 512 * time.Microsecond
	// batchBurst takes its place where htb sends in batches, whose size it is.
	batchBurst = time.Millisecond
	// turnBurst is the program's TURN_BURST.
	turnBurst = time.Millisecond
	// capBurst lets a cap make up for the time that its flows wait for their turn, in
	// which it must be able to send all that a turn allows.
	capBurst = 24 * time.Millisecond
	// callBurst lets a frame of video leave at the link's own rate.
	callBurst = 32 * time.Millisecond

	// From wholeRate up, a merged packet takes under 0.6 ms, and splitting it would
	// cost more than it spares. That takes in gigabit lines, which are shaped a
	// little under their speed.
	wholeRate = 900 * units.Mbit
	// wholeSize is 64 KB of payload with the headers of each of its segments.
	wholeSize units.Size = 72 << 10
	// tagRoom is for the VLAN tags and labels that a frame may carry beyond the MTU.
	tagRoom = 64
	// leastMTU keeps the tbf, which drops what it cannot split, from trusting
	// a small MTU: tunnels and PPP links receive more than they may send.
	leastMTU = 1500
)

// unlimited has a rate at which any packet costs 0 ns.
var unlimited = bucket{bytesPerSecond: 1 << 50, burst: linkBurst}

// figures are the numbers in a tree, worked out from a Shape and a device.
type figures struct {
	rate    units.Rate
	framing bucket // with no rate
	ptm     bool
	// shorten is the part of the link header that the line does not carry. htb
	// knows no negative overhead, so the root takes it off.
	shorten units.Size
	frame   units.Size
	split   units.Size // the largest packet that stays whole
	quantum units.Size
	// backstop is the limit of each fifo.
	backstop units.Size
	// oneLane is set when all traffic takes the first bulk lane.
	oneLane bool
}

// Validate refuses a shape that no tree can have.
func Validate(shape queue.Shape) error {
	if shape.Rate < units.Kbit {
		return fmt.Errorf("a rate of %d bit/s is too low to shape", shape.Rate)
	}
	return nil
}

// figuresOf keeps the backstop in force while it will do, since a new one takes a
// message for every lane. splits says whether the tree has a tbf.
func figuresOf(shape queue.Shape, dev queue.Device, backstop units.Size, splits bool) figures {
	overhead := shape.Overhead(dev)
	f := figures{
		rate: shape.Rate, ptm: shape.Framing.Cells == units.PTM,
		framing: bucket{
			burst: linkBurst, atm: shape.Framing.Cells == units.ATM,
			overhead: uint16(min(max(overhead, 0), math.MaxUint16)),
			mpu:      uint16(min(max(shape.Framing.MPU, 0), math.MaxUint16)),
		},
		frame: max(shape.Frame, leastMTU+dev.Header), split: units.Size(max(dev.MTU, leastMTU)) + dev.Header + tagRoom,
		oneLane: shape.Fair == queue.FairOff && !shape.FastLane && !shape.Calls,
	}
	if shape.Batched {
		f.framing.burst = batchBurst
	}
	f.quantum = f.frame
	if !splits || keepsWhole(shape, overhead) {
		f.split = max(f.split, wholeSize)
		f.quantum = f.split
	} else if overhead < 0 {
		// Not for whole packets: a size table would lose their segments' headers. It
		// leaves the shortest IP packet some length.
		f.shorten = min(-overhead, dev.Header+16)
	}
	need := shape.Limit + 2*wholeSize
	if f.backstop = backstop; backstop < need || backstop > 64*need {
		f.backstop = min(8*need, math.MaxInt32)
	}
	return f
}

// keepsWhole decides on splitting. htb charges the overhead once for a merged
// packet. The tick makes up for that, but only while it lives, so where it comes to
// more than 2 % the packet is split whatever the rate.
func keepsWhole(shape queue.Shape, overhead units.Size) bool {
	if shape.Split == queue.SplitOn || shape.Split == queue.SplitOff {
		return shape.Split == queue.SplitOff
	}
	return shape.Rate >= wholeRate && 50*overhead <= leastMTU
}

// at puts a rate of the line in htb's terms, which do not include PTM.
func (f figures) at(rate units.Rate) bucket {
	if f.ptm {
		rate -= rate / 65
	}
	b := f.framing
	b.bytesPerSecond = uint64(max(rate/8, 1))
	return b
}

// borrowOrder is the priority of each tier's lanes when they borrow from the link.
// Within its threshold a tier need not borrow, and so goes first.
var borrowOrder = map[queue.Tier]uint32{queue.BestEffort: 1, queue.Video: 2, queue.Voice: 3, queue.Bulk: 4}

// trickle is the own rate of a class that lives on what it borrows. htb grants any
// class a frame at least once a minute, ahead of all borrowers. With this overhead
// that comes every 42 to 59 s whatever the packets' size, and the different rates
// keep those frames from falling together.
func trickle(number int) bucket {
	return bucket{bytesPerSecond: uint64(1050 + number*97%421), overhead: 60_000}
}

// band gives the class of a tier or cap. htb ignores the quantum of one with children.
func (f figures) band(number int, b layout.Band) class {
	c := class{rate: f.at(b.Tier.Threshold(f.rate)), ceil: unlimited, quantum: leastMTU}
	switch {
	case number == 0:
		c.ceil = c.rate
	case b.Cap > 0 && !b.Each:
		c.rate, c.ceil = trickle(number), f.ceiling(b.Cap)
	case layout.IsCap(number):
		c.rate = trickle(number)
	}
	return c
}

func (f figures) ceiling(rate units.Rate) bucket {
	b := f.at(rate)
	b.burst = max(capBurst, min(rate.Time(2*f.frame), time.Minute).Truncate(rtnl.SchedTick))
	return b
}

// pool gives the class of a host's lanes in a band.
func (f figures) pool(p layout.Pool, b layout.Band) class {
	c := f.turn(p.Number, b.Tier)
	if c.quantum *= units.Size(1 + p.Lent); b.Each {
		c.ceil = f.ceiling(b.Cap)
	}
	return c
}

// fastLane never waits to borrow. The program bounds what enters it, and what it
// sends is charged to the link. Its burst covers the program's, or a bulk lane
// could overtake it.
func (f figures) fastLane() class {
	own := f.at(f.rate)
	own.burst = turnBurst + min(f.rate.Time(4*f.frame), 30*time.Second).Truncate(rtnl.SchedTick)
	return class{rate: own, ceil: unlimited, quantum: f.quantum}
}

// callLane borrows from the link before any other. Its ceiling is the program's bound on a call, so
// that one which probes past that meets a growing delay, and backs off before it is turned away.
func (f figures) callLane() class {
	ceil := f.at(units.Rate(queue.MostForCalls * float64(f.rate)))
	ceil.burst = callBurst
	return class{rate: trickle(0), ceil: ceil, quantum: f.quantum}
}

// turn gives the class of what takes turns on the link: a lane, or a host's pool.
func (f figures) turn(number int, tier queue.Tier) class {
	return class{rate: trickle(number), ceil: unlimited, prio: borrowOrder[tier], quantum: f.quantum}
}

// alone is for a lane that has the link to itself. It need not borrow, which is the
// dearest thing htb does.
func (f figures) alone() class {
	return class{rate: f.at(f.rate), ceil: f.at(f.rate), quantum: f.quantum}
}

// nested is for a lane in a host's pool, where it only takes turns.
func (f figures) nested() class { return class{rate: unlimited, ceil: unlimited, quantum: f.quantum} }
