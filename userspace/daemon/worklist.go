package daemon

import (
	"context"
	"sync"
)

// worklist holds the devices that wait to be tended.
type worklist struct {
	waiting sync.Map      // by index
	busy    chan struct{} // holds a token for each that is being tended
}

// enqueue has a device tended once, however many events arrive while it waits.
func (d *daemon) enqueue(ctx context.Context, index int) {
	if _, already := d.work.waiting.LoadOrStore(index, true); already {
		return
	}
	d.tasks.start(func() {
		d.work.busy <- struct{}{}
		defer func() { <-d.work.busy }()
		d.work.waiting.Delete(index)
		if d.gate.enter() {
			_ = d.manager.Tend(ctx, index)
			d.gate.leave(false)
			d.exitIfIdle()
		}
	})
}
