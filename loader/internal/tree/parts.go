package tree

import (
	"maps"
	"slices"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/loader/internal/bpf"
	"aqmctl/loader/internal/layout"
	"aqmctl/loader/internal/rtnl"
)

const (
	// directLimit bounds an htb's unshaped queue, which carries exempt traffic, and
	// all of it until the lanes are there.
	directLimit = 1000
	// directLimitMarked does the same, and also notes in the kernel that the
	// device's txqueuelen was 0. See NotesZeroTxQueue.
	directLimitMarked = directLimit + 1
)

// plan is all that decides a tree's parts.
type plan struct {
	figures
	layout layout.Layout
	splits bool // the root is a tbf
	marked bool // see directLimitMarked
	// program is the main htb's filter, and nest that of each pool's.
	program, nest Program
}

// parts lists a tree in an order in which traffic flows after every step: unshaped
// at first, then through the first bulk lane, and last through the program.
func (p plan) parts() []part {
	htb := part{place: place{anHTB, htbHandle}, parent: rtnl.RootParent, size: units.Size(bpf.LaneMinor + queue.FirstBulkLane), directLimit: directLimit}
	if p.marked {
		htb.directLimit = directLimitMarked
	}
	var parts []part
	if p.splits {
		htb.parent = tbfClass
		parts = append(parts, part{place: place{aTBF, tbfHandle}, parent: rtnl.RootParent, size: p.split, shorten: p.shorten})
	}
	parts = append(append(parts, htb), p.rated()...)
	parts = append(parts, p.fifo(htbHandle, bpf.FastLane), p.fifo(htbHandle, bpf.CallLane))
	for _, pool := range p.layout.Pools {
		parts = p.appendPool(parts, pool)
	}
	return append(parts, part{place: place{aFilter, htbHandle}, program: p.program})
}

// rated lists the classes that depend on the rate, each after its parent.
func (p plan) rated() (parts []part) {
	for _, number := range slices.Sorted(maps.Keys(p.layout.Bands)) {
		band, parent := p.layout.Bands[number], bandClass(0)
		if number == 0 {
			parent = htbHandle
		} else if layout.IsCap(number) {
			parent = bandClass(layout.BandOf(band.Tier))
		}
		parts = append(parts, classAt(bandClass(number), parent, p.band(number, band)))
	}
	parts = append(parts, classAt(laneClass(htbHandle, bpf.FastLane), bandClass(0), p.fastLane()),
		classAt(laneClass(htbHandle, bpf.CallLane), bandClass(0), p.callLane()))
	if p.isAlone() {
		parts = append(parts, classAt(laneClass(htbHandle, queue.FirstBulkLane), bandClass(0), p.alone()))
	}
	return parts
}

// Where there are more bulk lanes, the first must borrow like them, or it would
// starve what they still hold.
func (p plan) isAlone() bool { return p.oneLane && p.layout.BulkLanes() == 1 }

func (p plan) appendPool(parts []part, pool layout.Pool) []part {
	band, tier := bandClass(pool.Band), p.layout.Bands[pool.Band].Tier
	if !pool.Nested {
		for _, lane := range pool.Lanes {
			if !p.isAlone() {
				parts = append(parts, classAt(laneClass(htbHandle, lane), band, p.turn(lane, tier)))
			}
			parts = append(parts, p.fifo(htbHandle, lane))
		}
		return parts
	}
	nest := nestHandle(pool.Number)
	parts = append(parts,
		classAt(poolClass(pool.Number), band, p.pool(pool, p.layout.Bands[pool.Band])),
		part{place: place{anHTB, nest}, parent: poolClass(pool.Number), size: units.Size(bpf.LaneMinor + pool.Lanes[0]), directLimit: directLimit})
	for _, lane := range pool.Lanes {
		parts = append(parts, classAt(laneClass(nest, lane), nest, p.nested()), p.fifo(nest, lane))
	}
	return append(parts, part{place: place{aFilter, nest}, program: p.nest})
}

func classAt(handle, parent uint32, c class) part {
	return part{place: place{aClass, handle}, parent: parent, class: c}
}

func (p plan) fifo(htb uint32, lane int) part {
	return part{place: place{aFifo, fifoHandle(lane)}, parent: laneClass(htb, lane), size: p.backstop}
}

// Trials returns a step that uses each kind of part by itself, on the device with
// that index. The filter's comes after the htb's.
func Trials(index int, program Program) (fifo, tbf, htb, filter rtnl.Step) {
	root := func(r role, handle uint32) rtnl.Step {
		return part{place: place{r, handle}, parent: rtnl.RootParent, size: 1 << 12, directLimit: directLimit}.step(index)
	}
	return root(aFifo, fifoHandle(0)), root(aTBF, tbfHandle), root(anHTB, htbHandle),
		part{place: place{aFilter, htbHandle}, program: program}.step(index)
}
