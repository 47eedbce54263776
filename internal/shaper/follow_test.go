package shaper

import (
	"fmt"
	"slices"
	"testing"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
)

// A noted queue lists the changes that it is asked for.
type noted struct {
	queue.Queue
	changes []string
}

func (n *noted) Set(shape queue.Shape, dev queue.Device) error {
	n.changes = append(n.changes, fmt.Sprint("shape ", shape.Rate))
	return n.Queue.Set(shape, dev)
}

func (n *noted) SetRate(rate units.Rate) error {
	n.changes = append(n.changes, fmt.Sprint("rate ", rate))
	return n.Queue.SetRate(rate)
}

func TestAFollowedStepIsCheapAndKeepsTheCharge(t *testing.T) {
	t.Parallel()
	w := newWire(t, "rate=10mbit min-rate=1mbit reflectors=off")
	must(t, w.change(func() error {
		n := &noted{Queue: w.queue}
		w.Shaper.mu.Lock()
		w.queue, w.inForce.paid = n, 0.75 // as when a quarter is dropped
		w.Shaper.mu.Unlock()
		for _, rate := range []units.Rate{12, 8, 4} {
			must(t, w.step(rate*units.Mbit))
		}
		if want := []string{"rate 9mbit", "rate 6mbit", "shape 3mbit"}; len(n.changes) < 3 || !slices.Equal(n.changes[:3], want) {
			t.Errorf("the queue was asked for %q, want %q", n.changes, want)
		}
		return nil
	}))
}
