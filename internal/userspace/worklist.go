package userspace

import (
	"context"
	"sync"
	"time"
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
	go func() {
		d.work.busy <- struct{}{}
		defer func() { <-d.work.busy }()
		d.work.waiting.Delete(index)
		if d.gate.enter() {
			_ = d.tend(ctx, index)
			d.gate.leave(false)
			d.exitIfIdle()
		}
	}()
}

func (d *daemon) tend(ctx context.Context, index int) error {
	if ctx.Err() != nil {
		return errClosed
	}
	err := d.write(ctx, index, false, func(s *slot) error { s.tend(ctx); return nil })
	if err != nil && ctx.Err() == nil {
		d.log.Warn("will try again", "index", index, "error", err)
		time.AfterFunc(time.Second, func() { d.lookAt(index) })
	}
	return err
}

// everyDevice lists the devices that the daemon may have to do something about.
func (d *daemon) everyDevice() []int {
	indexes := d.known("")
	if d.file.Load() == nil {
		return indexes
	}
	devices, err := d.kernel.Devices()
	if err != nil {
		d.log.Warn("cannot list the devices", "error", err)
	}
	for _, dev := range devices {
		if !d.has(dev.Index) {
			indexes = append(indexes, dev.Index)
		}
	}
	return indexes
}
