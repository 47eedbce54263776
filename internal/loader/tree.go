package loader

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"golang.org/x/sys/unix"

	"aqmctl/control/units"
)

// Tree is the qdisc tree of one attachment. It holds no descriptor of its own,
// and its methods may be called from any goroutine.
type Tree struct {
	k     *Kernel
	index int // of the device that carries it: on ingress, the ifb

	mu     sync.Mutex
	layout layout
	lanes  int
	// ifbMTU is 0 on egress.
	ifbMTU int
	// warnings are those that do not depend on the layout.
	warnings []string
}

// Lanes returns the number of lanes, the fast lane included.
func (t *Tree) Lanes() int {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.lanes
}

// Warnings says where the tree falls short of its Shape. Kernel.Check has
// those that come from other tools.
func (t *Tree) Warnings() []string {
	t.mu.Lock()
	defer t.mu.Unlock()
	warnings := slices.Clone(t.warnings)
	if t.layout.warning != "" {
		warnings = append(warnings, t.layout.warning)
	}
	return warnings
}

// Backlog returns what is queued in all lanes.
func (t *Tree) Backlog() (packets int, bytes units.Size, err error) {
	return t.k.backlogAt(t.index)
}

// backlogAt reads the htb, because the tbf's byte count can wrap on some kernels.
func (k *Kernel) backlogAt(index int) (packets int, bytes units.Size, err error) {
	htb, err := k.qdisc(index, htbParent)
	if err == nil && htb.Handle != htbHandle {
		err = ErrDisplaced
	}
	packets, bytes = htb.backlog()
	return packets, bytes, err
}

// Grow adds lanes until there are that many. After a failure, Lanes counts
// those that are complete.
func (t *Tree) Grow(lanes int) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.grow(lanes)
}

// grow changes the parts that are there already, and so mends a half-made lane.
func (t *Tree) grow(lanes int) error {
	for ; t.lanes < min(lanes, MaxLanes); t.lanes++ {
		err := t.k.apply(
			htbClass(t.lanes, t.layout.class(t.lanes)).classStep("add a lane's class", put, t.index),
			laneFifo(t.lanes, t.layout.backstop).qdiscStep("add a lane's fifo", put, t.index),
		)
		if err != nil {
			return err
		}
	}
	return nil
}

func (s Shape) leastLanes() int {
	if s.Fair {
		return fairLanes
	}
	return firstBulkLane + 1
}

// Reshape follows a change of the settings or of the device's MTU. It loses no
// packet. If it fails, the tree is as it was.
func (t *Tree) Reshape(shape Shape, dev Device) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	next, err := layOut(shape, dev, t.layout.backstop)
	if err != nil {
		return err
	}
	next = next.withLanes(t.lanes)
	nextMTU := t.ifbMTU
	if nextMTU != 0 {
		nextMTU = ifbMTU(dev)
	}
	// Both lists touch the same parts in the same order.
	forward, back := t.changes(t.layout, next), t.changes(next, t.layout)
	if nextMTU != t.ifbMTU {
		forward, back = append(forward, setMTU(t.index, nextMTU)), append(back, setMTU(t.index, t.ifbMTU))
	}
	for i, s := range forward {
		if err := t.k.apply(s); err != nil {
			return errors.Join(err, t.k.apply(back[:i]...))
		}
	}
	before, lanes := t.layout, t.lanes
	t.layout = next
	if err := t.grow(shape.leastLanes()); err != nil {
		// The new lanes are empty, since nobody has been told of them.
		for lane := t.lanes; lane >= lanes; lane-- {
			class := object{Handle: handle(htbMajor, laneMinor+lane)}
			back = append(back, step{what: "remove a lane", request: class.request(unix.RTM_DELTCLASS, 0, t.index)})
		}
		t.layout, t.lanes = before, lanes
		for _, s := range back {
			err = errors.Join(err, t.k.remove(s))
		}
		return err
	}
	t.ifbMTU = nextMTU
	return nil
}

// changes lists the steps from one layout to another.
func (t *Tree) changes(from, to layout) []step {
	var steps []step
	if from.split != to.split {
		steps = append(steps, splitter(to.split).qdiscStep("change the split size", existing, t.index))
	}
	for lane := linkLane; lane < t.lanes; lane++ {
		if c := to.class(lane); c != from.class(lane) {
			steps = append(steps, htbClass(lane, c).classStep("change a class", existing, t.index))
		}
		if lane != linkLane && from.backstop != to.backstop {
			steps = append(steps, laneFifo(lane, to.backstop).qdiscStep("change a lane's limit", existing, t.index))
		}
	}
	return steps
}

// build makes whatever is missing of the tree, and brings the rest up to date.
// Traffic flows after every step: unshaped at first, then through the first
// bulk lane, and last through the program.
func (t *Tree) build(rec Record, shape Shape, prog Program) error {
	if err := t.k.apply(splitter(t.layout.split).qdiscStep("add the root qdisc", put, t.index)); err != nil {
		return err
	}
	lanes := shape.leastLanes()
	htb, err := t.k.qdisc(t.index, htbParent)
	if err != nil {
		return err
	}
	if htb.Handle != htbHandle {
		err = t.k.apply(htbQdisc(rec.ZeroTxQueue).qdiscStep("add the htb", put, t.index))
	} else {
		var found int
		found, err = t.countLanes()
		lanes = max(lanes, found)
	}
	if err != nil {
		return err
	}
	t.layout = t.layout.withLanes(lanes)
	if err := t.k.apply(htbClass(linkLane, t.layout.class(linkLane)).classStep("set the rate", put, t.index)); err != nil {
		return err
	}
	if err := t.grow(lanes); err != nil {
		return err
	}
	return t.k.apply(programFilter(prog).filterStep("add the program", put, t.index))
}

func (t *Tree) countLanes() (int, error) {
	classes, err := t.k.list(unix.RTM_GETTCLASS, t.index, htbHandle)
	if err != nil {
		return 0, fmt.Errorf("count the lanes: %w", err)
	}
	lanes := 0
	for _, c := range classes {
		if lane := int(c.Handle&0xffff) - laneMinor; majorOf(c.Handle) == htbHandle && lane < MaxLanes {
			lanes = max(lanes, lane+1)
		}
	}
	return lanes, nil
}
