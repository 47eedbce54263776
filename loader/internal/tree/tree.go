// Package tree builds the qdiscs, classes and filters of one queue. It lists the
// parts that are wanted, and sends those that differ from what the kernel has; so
// attaching, adopting, reshaping and mending are one and the same.
package tree

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"golang.org/x/sys/unix"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/loader/internal/layout"
	"aqmctl/loader/internal/rtnl"
)

// Tree is the qdisc tree on one device, which may be an ifb. It holds no descriptor
// of its own, and is not safe for concurrent use.
type Tree struct {
	k     *rtnl.Kernel
	index int
	plan  plan
	have  map[place]part
	// SendTBF takes the step that makes or changes the tbf.
	SendTBF func(...rtnl.Step) error
}

// New prepares a tree that is not in the kernel yet. It has a tbf if it splits.
func New(k *rtnl.Kernel, index int, zeroTxQueue, splits bool) *Tree {
	return &Tree{
		k: k, index: index, have: map[place]part{}, SendTBF: k.Apply,
		plan: plan{layout: layout.New(), splits: splits, marked: zeroTxQueue},
	}
}

// Layout returns the bands, pools and lanes. Do not change it.
func (t *Tree) Layout() layout.Layout { return t.plan.layout }

// Warning says where the tree falls short of a shape, if it does.
func Warning(shape queue.Shape, dev queue.Device, splits bool) string {
	overhead := shape.Overhead(dev)
	f := figuresOf(shape, dev, 0, splits)
	switch long := -overhead - f.shorten; {
	case !splits && !keepsWhole(shape, overhead):
		return "merged packets are not split, which adds delay: detach and attach again;" +
			" if this stays, the port's hw-tc-offload cannot be turned off, and its driver could take our tbf for a limit on the port"
	case long > 0 && (100*long > f.frame || f.shorten > 0):
		return fmt.Sprintf("each packet is counted %d bytes too long, because htb cannot take off a negative overhead;"+
			" the link runs slightly under its rate", long)
	}
	return ""
}

// Warning is that of the tree as it was built.
func (t *Tree) Warning(shape queue.Shape, dev queue.Device) string {
	return Warning(shape, dev, t.plan.splits)
}

// Set brings all but the program up to date, for a layout that fits the shape. If
// it fails, the tree is as it was.
func (t *Tree) Set(shape queue.Shape, dev queue.Device, l layout.Layout, nest Program) error {
	if err := Validate(shape); err != nil {
		return err
	}
	next := t.plan
	next.figures, next.layout, next.nest = figuresOf(shape, dev, t.plan.backstop, t.plan.splits), l, nest
	return t.change(next)
}

// Rearrange adds the pools and lanes that a layout has, and removes those that it lacks.
func (t *Tree) Rearrange(l layout.Layout) error {
	next := t.plan
	next.layout = l
	if err := t.prune(next.parts()); err != nil {
		return err
	}
	return t.change(next)
}

// Install puts a program in the filter, in one step.
func (t *Tree) Install(program Program) error {
	if err := t.put([]part{{place: place{aFilter, htbHandle}, program: program}}); err != nil {
		return err
	}
	t.plan.program = program
	return nil
}

// SetRate changes the link's class, the fast lane's, the call lane's and the tiers'.
func (t *Tree) SetRate(rate units.Rate) error {
	if err := Validate(queue.Shape{Rate: rate}); err != nil {
		return err
	}
	t.plan.rate = rate
	return t.put(t.plan.rated())
}

func (t *Tree) change(next plan) error {
	err := t.put(next.parts())
	if err == nil {
		t.plan = next
	} else if t.plan.rate > 0 {
		// The new lanes are empty, since nobody has been told of them.
		before := t.plan.parts()
		err = errors.Join(err, t.prune(before), t.put(before))
	}
	return err
}

// isInPlace lets an htb be as it is: it cannot be changed.
func (t *Tree) isInPlace(p part) bool {
	have, found := t.have[p.place]
	return have == p || p.role == anHTB && found || p.role == aFilter && p.program == Program{}
}

func (t *Tree) put(parts []part) error {
	for _, p := range parts {
		if t.isInPlace(p) {
			continue
		}
		send := t.k.Apply
		if p.role == aTBF {
			send = t.SendTBF
			delete(t.have, p.place) // it may be changed even if that fails
		}
		if err := send(p.step(t.index)); err != nil {
			return err
		}
		t.have[p.place] = p
	}
	return nil
}

// unwanted lists the classes that parts lacks, or has under another parent.
func (t *Tree) unwanted(parts []part) (classes []uint32) {
	wanted := make(map[place]uint32, len(parts))
	for _, p := range parts {
		wanted[p.place] = p.parent
	}
	for at, p := range t.have {
		if at.role == aClass && wanted[at] != p.parent {
			classes = append(classes, at.handle)
		}
	}
	slices.Sort(classes)
	return classes
}

// prune removes the unwanted classes, each with all that hangs from it.
func (t *Tree) prune(parts []part) (err error) {
	for _, class := range t.unwanted(parts) {
		err = errors.Join(err, t.removeClass(class))
	}
	return err
}

func (t *Tree) removeClass(class uint32) error {
	for at, p := range t.have {
		if at.role == aClass && p.parent == class {
			if err := t.removeClass(at.handle); err != nil {
				return err
			}
		}
	}
	if _, found := t.have[place{aClass, class}]; !found {
		return nil
	}
	request := rtnl.Object{Handle: class}.Request(unix.RTM_DELTCLASS, 0, t.index)
	if err := t.k.Remove(rtnl.Step{What: "remove " + place{aClass, class}.String(), Request: request}); err != nil {
		return err
	}
	delete(t.have, place{aClass, class})
	for at, p := range t.have {
		if at.role != aClass && p.parent == class {
			maps.DeleteFunc(t.have, func(inner place, _ part) bool { return rtnl.MajorOf(inner.handle) == at.handle })
		}
	}
	return nil
}
