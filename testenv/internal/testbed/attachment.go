package testbed

import (
	"errors"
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
	host    *Host
	shaper  *shaper.Shaper
	batches *machine.BatchClaim
}

// A product is what a host's attachments share, as those of a daemon do.
type product struct {
	kernel queue.Kernel
	loop   *shaper.Loop
	users  int
}

func (p *product) hold(h *Host) (err error) {
	if p.users == 0 {
		if p.kernel, err = attach.Open(h.ns); err != nil {
			return err
		}
		if p.loop, err = shaper.NewLoop(p.kernel); err != nil {
			return errors.Join(err, p.kernel.Close())
		}
	}
	p.users++
	return nil
}

func (p *product) release() {
	if p.users--; p.users == 0 {
		p.loop.Close()
		_ = p.kernel.Close()
	}
}

// Attach manages a device of the host until the Attachment is closed. It is not safe for concurrent use.
func (h *Host) Attach(device string, dir queue.Direction, e settings.Effective) (*Attachment, error) {
	machine, err := machine.FindBatchSwitch(machine.NamespaceID{})
	if err != nil {
		return nil, err
	}
	if err := h.product.hold(h); err != nil {
		return nil, err
	}
	a := &Attachment{host: h, batches: machine.ForProcess()}
	if err := a.start(device, dir, e); err != nil {
		a.Close()
		return nil, err
	}
	return a, nil
}

func (a *Attachment) start(device string, dir queue.Direction, e settings.Effective) error {
	p := &a.host.product
	dev, err := p.kernel.Device(device)
	if err != nil {
		return err
	}
	record, err := p.kernel.Plan(dev, dir, shaper.ShapeOf(e, dir), false)
	if err != nil {
		return err
	}
	a.shaper, err = p.loop.Attach(record, dev, e, rand.Uint64())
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

// Report reads the queue and the controller.
func (a *Attachment) Report() shaper.Report { return a.shaper.Report() }

// Close leaves the tree, which goes with the host.
func (a *Attachment) Close() {
	if a.host == nil {
		return
	}
	if a.shaper != nil {
		a.shaper.Close()
	}
	_ = a.batches.Set(false) // the next detach tries again
	a.host.product.release()
	a.host = nil
}
