package tree

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/loader/internal/layout"
	"aqmctl/loader/internal/rtnl"
)

// Read returns the tree that another process left on a device, however far it got,
// and the rate that it has. Set finishes it.
func Read(k *rtnl.Kernel, index int, zeroTxQueue bool, framing units.Framing) (*Tree, units.Rate, error) {
	t := New(k, index, zeroTxQueue, true)
	if _, err := t.read(); err != nil {
		return nil, 0, err
	}
	_, t.plan.splits = t.have[place{aTBF, tbfHandle}]
	rateOf := func(b bucket) units.Rate {
		if framing.Cells == units.PTM {
			return units.Rate(8*b.bytesPerSecond) * 65 / 64
		}
		return units.Rate(8 * b.bytesPerSecond)
	}
	t.findLayout(rateOf)
	return t, rateOf(t.have[place{aClass, bandClass(0)}].class.rate), nil
}

// findLayout works out the bands, pools and lanes from the classes' handles.
func (t *Tree) findLayout(rateOf func(bucket) units.Rate) {
	var classes []part
	for at, p := range t.have {
		if at.role == aClass {
			classes = append(classes, p)
		}
	}
	// Tiers come before caps, those before the lanes, and nested lanes before the others.
	order := func(c part) uint32 {
		if _, isLane := laneOf(c.handle); isLane && rtnl.MajorOf(c.handle) == htbHandle {
			return c.handle
		}
		return c.handle & 0xffff
	}
	slices.SortFunc(classes, func(a, b part) int { return cmp.Compare(order(a), order(b)) })
	l := &t.plan.layout
	for _, tier := range queue.Tiers() {
		if _, found := t.have[place{aClass, bandClass(layout.BandOf(tier))}]; found {
			l.Bands[layout.BandOf(tier)] = layout.Band{Tier: tier}
		}
	}
	knownBand := func(class uint32) (int, bool) {
		band, ok := bandOf(class)
		_, known := l.Bands[band]
		return band, ok && known
	}
	for _, c := range classes {
		number, isBand := bandOf(c.handle)
		lane, isLane := laneOf(c.handle)
		nest, isNested := numbered(c.handle>>16, nestMajor, queue.MaxPools)
		if isNested {
			c.parent = t.have[place{aClass, poolClass(nest)}].parent
		}
		switch band, inBand := knownBand(c.parent); {
		case !inBand:
		case isBand && layout.IsCap(number):
			l.Bands[number] = layout.Band{Tier: l.Bands[band].Tier, Cap: rateOf(c.class.ceil)}
		case isLane && isNested && nest > 0 && lane > queue.FirstBulkLane:
			l.Found(lane, layout.Pool{Number: nest, Band: band, Nested: true})
			if ceil := t.have[place{aClass, poolClass(nest)}].class.ceil; layout.IsCap(band) && ceil.bytesPerSecond < unlimited.bytesPerSecond {
				l.Bands[band] = layout.Band{Tier: l.Bands[band].Tier, Cap: rateOf(ceil), Each: true}
			}
		case isLane && !isNested && lane > queue.FirstBulkLane:
			l.Found(lane, layout.Pool{Band: band})
		}
	}
}

// read replaces what the tree is known to have by what the kernel says. It returns
// the filters that are not ours.
func (t *Tree) read() (foreign []rtnl.Object, err error) {
	all, err := t.k.List(unix.RTM_GETTCLASS, t.index, 0)
	if err != nil {
		return nil, err
	}
	have, parents := map[place]part{}, []uint32{rtnl.RootParent, tbfClass}
	for _, o := range all {
		if _, nested := numbered(o.Handle>>16, nestMajor, queue.MaxPools); o.Kind != "htb" || !nested && rtnl.MajorOf(o.Handle) != htbHandle {
			continue
		}
		have[place{aClass, o.Handle}] = classPart(o)
		if o.Info != 0 { // the handle of a leaf's qdisc
			parents = append(parents, o.Handle)
		}
	}
	for _, parent := range parents {
		o, err := t.k.Qdisc(t.index, parent)
		if err != nil {
			return nil, err
		}
		p, ours := qdiscPart(o, t.plan.split)
		if !ours {
			continue
		}
		have[p.place] = p
		if p.role == anHTB {
			others, err := t.readFilters(p.handle, have)
			if err != nil {
				return nil, err
			}
			foreign = append(foreign, others...)
		}
	}
	t.have = have
	return foreign, nil
}

func (t *Tree) readFilters(htb uint32, have map[place]part) (foreign []rtnl.Object, err error) {
	filters, err := t.k.List(unix.RTM_GETTFILTER, t.index, htb)
	for _, f := range filters {
		switch id, ours := programOf(f); {
		case ours:
			p := part{place: place{aFilter, htb}, program: t.plan.nest}
			if htb == htbHandle {
				p.program = t.plan.program
			}
			p.program.ID = id
			have[p.place] = p
		case f.Kind == "bpf" && f.Priority() == programPriority:
			if f.Handle != 0 { // that is the heading of our own list
				foreign = append(foreign, f)
			}
		case f.Handle == 0:
			foreign = append(foreign, f)
		}
	}
	return foreign, err
}

func programOf(f rtnl.Object) (id uint32, ours bool) {
	ours = f.Kind == "bpf" && f.Priority() == programPriority && f.Handle == programHandle && f.Chain == 0
	return rtnl.ParseAttrs(f.Options).U32(nl.TCA_BPF_ID), ours
}

// Mend undoes what someone else has changed or added, and names the first such thing.
func (t *Tree) Mend() (changed string, err error) {
	foreign, err := t.read()
	if _, there := t.have[place{anHTB, htbHandle}]; err == nil && !there {
		err = queue.ErrDisplaced
	}
	if err != nil {
		return "", err
	}
	parts := t.plan.parts()
	if i := slices.IndexFunc(parts, func(p part) bool { return !t.isInPlace(p) }); i >= 0 {
		changed = parts[i].String()
	}
	if classes := t.unwanted(parts); len(classes) > 0 {
		changed = place{aClass, classes[0]}.String()
	}
	for _, f := range foreign {
		changed = f.FilterName()
		err = errors.Join(err, t.k.Remove(rtnl.DeleteFilter("remove the "+changed, f, f.Handle, t.index)))
	}
	return changed, errors.Join(err, t.prune(parts), t.put(parts))
}

// ProgramID returns the id of the BPF program in the tree on a device.
func ProgramID(k *rtnl.Kernel, index int) (uint32, error) {
	filters, err := k.List(unix.RTM_GETTFILTER, index, htbHandle)
	if err != nil {
		return 0, err
	}
	for _, f := range filters {
		if id, ours := programOf(f); ours {
			return id, nil
		}
	}
	return 0, fmt.Errorf("%w: its filter is gone", queue.ErrDisplaced)
}

// mainHTB finds the htb, under the tbf or at the root.
func mainHTB(k *rtnl.Kernel, index int) (rtnl.Object, error) {
	for _, parent := range []uint32{tbfClass, rtnl.RootParent} {
		if htb, err := k.Qdisc(index, parent); err != nil || htb.Handle == htbHandle {
			return htb, err
		}
	}
	return rtnl.Object{}, queue.ErrDisplaced
}

// NotesZeroTxQueue reports whether a device has a tree that was built when its
// txqueuelen was 0. One that cannot be read has not.
func NotesZeroTxQueue(k *rtnl.Kernel, index int) bool {
	htb, _ := mainHTB(k, index)
	return rtnl.ParseAttrs(htb.Options).U32(nl.TCA_HTB_DIRECT_QLEN) == directLimitMarked
}
