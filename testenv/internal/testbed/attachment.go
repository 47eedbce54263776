package testbed

import (
	"math/rand/v2"

	"aqmctl/internal/machine"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
	"aqmctl/internal/shaper"
	"aqmctl/loader/attach"
)

// An Attachment is the product on one direction of a host's device, run in this
// process by the code that the daemon runs.
type Attachment struct {
	kernel  queue.Kernel
	device  queue.Device
	loop    *shaper.Loop
	shaper  *shaper.Shaper
	batches *machine.BatchClaim
}

// Attach manages a device of the host until the Attachment is closed.
func (h *Host) Attach(device string, dir queue.Direction, e settings.Effective) (*Attachment, error) {
	machine, err := machine.FindBatchSwitch(machine.NamespaceID{})
	if err != nil {
		return nil, err
	}
	kernel, err := attach.Open(h.ns)
	if err != nil {
		return nil, err
	}
	a := &Attachment{kernel: kernel, batches: machine.ForProcess()}
	if err := a.start(device, dir, e); err != nil {
		a.Close()
		return nil, err
	}
	return a, nil
}

func (a *Attachment) start(device string, dir queue.Direction, e settings.Effective) (err error) {
	if a.device, err = a.kernel.Device(device); err != nil {
		return err
	}
	record, err := a.kernel.Plan(a.device, dir, shaper.ShapeOf(e, dir), false)
	if err != nil {
		return err
	}
	if a.loop, err = shaper.NewLoop(a.kernel); err != nil {
		return err
	}
	a.shaper, err = a.loop.Attach(record, a.device, e, rand.Uint64())
	if err != nil {
		return err
	}
	return a.claimBatches(e)
}

// claimBatches fails where the daemon would only warn, since the figures would
// bear the wrong name.
func (a *Attachment) claimBatches(e settings.Effective) error {
	if err := a.batches.Set(e.Batch); !e.Batch {
		return err
	}
	return a.batches.Trouble()
}

// Apply puts new settings in force.
func (a *Attachment) Apply(e settings.Effective) error {
	if err := a.shaper.Apply(a.device, e); err != nil {
		return err
	}
	return a.claimBatches(e)
}

// Report reads the queue and the controller.
func (a *Attachment) Report() shaper.Report { return a.shaper.Report() }

// Close leaves the tree, which goes with the host.
func (a *Attachment) Close() {
	if a.loop != nil {
		a.loop.Close()
	}
	_ = a.batches.Set(false) // the next detach tries again
	_ = a.kernel.Close()
}
