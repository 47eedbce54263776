package attach

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"reflect"
	"slices"
	"sync"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/loader/internal/bpf"
	"aqmctl/loader/internal/device"
	"aqmctl/loader/internal/layout"
	"aqmctl/loader/internal/program"
	"aqmctl/loader/internal/tree"
)

// Queue is a queue.Queue: a tree, and the program in it.
type Queue struct {
	queue.Memory

	k      *Kernel
	record queue.Record
	index  int // of the device that carries the tree, which may be an ifb
	found  units.Rate

	// mu is held across netlink requests, which can wait on other programs for long.
	mu        sync.Mutex
	program   *program.Program // nil once closed
	installed bool
	tree      *tree.Tree
	dev       queue.Device
	shape     queue.Shape
	upkeep    upkeep
	answers   answers
	watchers  int // calls of Flows under way
	discarded tree.LaneBacklog
	sent      queue.Counters // as last reported
}

// hold locks the queue, unless it is closed.
func (q *Queue) hold() error {
	if q.mu.Lock(); q.program == nil {
		q.mu.Unlock()
		return os.ErrClosed
	}
	return nil
}

func (q *Queue) install(p tree.Program) error {
	err := q.tree.Install(p)
	q.installed = q.installed || err == nil
	return err
}

func (q *Queue) Set(shape queue.Shape, dev queue.Device) error {
	if err := q.hold(); err != nil {
		return err
	}
	defer q.mu.Unlock()
	before, mtu := q.shape, device.IFBMTU(q.dev)
	setMTU := func(mtu int) error { return q.k.Apply(device.SetMTU(q.index, mtu)) }
	resized := q.record.OnIFB() && device.IFBMTU(dev) != mtu
	if resized {
		if err := setMTU(device.IFBMTU(dev)); err != nil {
			return err
		}
	}
	if err := q.set(shape, dev); err != nil {
		if resized {
			err = errors.Join(err, setMTU(mtu))
		}
		return err
	}
	if shape.Rate.Time(before.Limit-shape.Limit) > staleWait {
		q.upkeep.err = q.discardStale()
	}
	return nil
}

// set makes the lanes before the program hears of them.
func (q *Queue) set(shape queue.Shape, dev queue.Device) (err error) {
	shape, dev = q.record.Lower.Carry(shape, dev)
	old := q.tree.Layout()
	next := old.Clone()
	next.Capacity = q.program.Capacity()
	if err := next.Fit(shape); err != nil {
		return err
	}
	var nest tree.Program
	if slices.ContainsFunc(next.Pools, func(p layout.Pool) bool { return p.Nested }) {
		if nest, err = q.program.Nest(); err != nil {
			return err
		}
	}
	// While there are other pools, flows may have to be moved out of them.
	policy := program.NeedsPolicy(shape) || len(next.Pools) > 1
	// The build with a policy can work with the old shape or the new, so it comes first and goes last.
	if policy && !q.program.HasPolicy() && q.installed {
		if err := q.program.Swap(q.program.Source(), policy, q.install); err != nil {
			return err
		}
	}
	if err := q.tree.Set(shape, dev, next, nest); err != nil {
		return err
	}
	q.program.SetShape(shape, dev, next)
	if q.watchers > 0 {
		q.program.TrackFlows()
	}
	sorts := !q.installed || !reflect.DeepEqual(old, next) || !reflect.DeepEqual(q.shape.Policy, shape.Policy) || q.shape.HostsReceive != shape.HostsReceive
	if q.shape, q.dev = shape, dev; sorts {
		q.program.SetLayout(next)
		q.program.SetPolicy(shape.Policy, next, q.localTime())
		q.answerAnew()
	}
	q.upkeep.unsettled = true
	switch {
	case policy == q.program.HasPolicy():
	case !q.installed:
		return q.program.Swap("", policy, q.install)
	default:
		_ = q.program.Swap(q.program.Source(), policy, q.install) // without it, packets only cost more
	}
	return nil
}

// staleWait is how long beyond the limit a backlog from a higher rate may take.
const staleWait = 500 * time.Millisecond

// discardStale empties the long lanes if they would hold up their flows for seconds.
// All that came meanwhile would be dropped, so no more is lost than by waiting.
func (q *Queue) discardStale() error {
	lanes, err := q.tree.Backlogs()
	var total units.Size
	for _, lane := range lanes {
		total += lane.Bytes
	}
	if err != nil || q.shape.Rate.Time(total-q.shape.Limit) <= staleWait {
		return err
	}
	defer q.program.FindFifos()
	q.upkeep.correctAt = 0
	longestFirst := func(a, b int) int { return cmp.Compare(lanes[b].Bytes, lanes[a].Bytes) }
	for _, number := range slices.SortedFunc(maps.Keys(lanes), longestFirst) {
		lane := lanes[number]
		if total <= cmp.Or(q.shape.LongLimit, q.shape.Limit)/2 || number <= bpf.FastLane {
			continue
		}
		if err := q.tree.Discard(number, lane); err != nil {
			return fmt.Errorf("discard the backlog of the old rate: %w", err)
		}
		total -= lane.Bytes
		q.discarded.Packets += lane.Packets
		q.discarded.Bytes += lane.Bytes
	}
	return nil
}

func (q *Queue) SetRate(rate units.Rate) error {
	if err := q.hold(); err != nil {
		return err
	}
	defer q.mu.Unlock()
	return q.tree.SetRate(rate)
}

func (q *Queue) FoundRate() units.Rate { return q.found }

func (q *Queue) Mend() (string, error) {
	if err := q.hold(); err != nil {
		return "", err
	}
	defer q.mu.Unlock()
	changed, err := q.tree.Mend()
	if changed != "" {
		q.program.FindFifos()
	}
	return changed, err
}

func (q *Queue) KeepAcrossExec() {
	if q.hold() == nil {
		defer q.mu.Unlock()
		q.program.KeepAcrossExec()
	}
}

func (q *Queue) Close() {
	if q.hold() == nil {
		defer q.mu.Unlock()
		q.k.outgoing.replace(q, nil)
		q.program.Close()
		q.program = nil
	}
}
