package loader

import (
	"errors"
	"fmt"
	"strings"

	"aqmctl/internal/direction"
)

// Detach removes an attachment and puts back what it displaced. It finishes
// whatever an interrupted Attach or Detach left, may be repeated, and succeeds
// if the device is gone. What someone else has set up since is left alone.
func (k *Kernel) Detach(rec Record) error {
	if err := rec.validate(); err != nil {
		return err
	}
	err := k.detach(rec)
	if errors.Is(err, ErrNoDevice) {
		if _, lookup := k.link(rec.Index); errors.Is(lookup, ErrNoDevice) {
			err = nil
			if rec.Direction == direction.Ingress {
				err = k.removeIFB(rec.Index)
			}
		}
	}
	if err != nil {
		return fmt.Errorf("%s: %w", rec.Interface, err)
	}
	return nil
}

func (k *Kernel) detach(rec Record) error {
	dev, err := k.link(rec.Index)
	if err != nil {
		return err
	}
	undo := k.detachEgress
	if rec.Direction == direction.Ingress {
		undo = k.detachIngress
	}
	same, err := undo(rec, rec.describes(dev))
	if err != nil || !same || !rec.ZeroTxQueue {
		return err
	}
	return k.resetTxQueue(rec)
}

// detachEgress is told whether the device looks like the recorded one, and
// reports whether it proved to be.
func (k *Kernel) detachEgress(rec Record, same bool) (bool, error) {
	root, err := k.qdisc(rec.Index, rootParent)
	if err != nil || !same && !root.isOurRoot() {
		return false, err
	}
	if root.isOurRoot() {
		if err := k.remove(deleteQdisc("remove the root qdisc", root, rec.Index)); err != nil {
			return true, err
		}
	}
	return true, k.restoreRoot(rec)
}

// Find reads from the kernel the attachments of the named device, or of all
// given "", with those whose device is gone and whose ifb is left. The Records
// lack what was displaced.
func (k *Kernel) Find(name string) ([]Record, error) {
	devices, err := k.links()
	if err != nil {
		return nil, err
	}
	byIndex := make(map[int]Device, len(devices))
	for _, dev := range devices {
		byIndex[dev.Index] = dev
	}
	var found []Record
	for _, dev := range devices {
		if owner, ours := dev.ifbOwner(); ours {
			rec := Record{Interface: dev.ifbOwnerName(), Index: owner, Direction: direction.Ingress}
			served, there := byIndex[owner]
			if name != "" && !served.named(name) && (there || rec.Interface != name) {
				continue
			}
			if there {
				rec = k.newRecord(served, direction.Ingress)
			}
			rec.IFB, rec.AddsHook = dev.Name, strings.HasSuffix(dev.alias, aliasAddsHook)
			found = append(found, rec)
		} else if name == "" || dev.named(name) {
			recs, failure := k.findOn(dev)
			found, err = append(found, recs...), errors.Join(err, failure)
		}
	}
	return found, err
}

// findOn finds the egress tree, and a redirect that has lost its ifb.
func (k *Kernel) findOn(dev Device) ([]Record, error) {
	var found []Record
	root, err := k.qdisc(dev.Index, rootParent)
	if absent(err) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	if root.isOurRoot() {
		found = append(found, k.newRecord(dev, direction.Egress))
	}
	if _, hasIFB, err := k.ifbOf(dev.Index); err != nil || hasIFB {
		return found, err
	}
	filters, err := k.ingressFilters(dev.Index)
	if _, ours := ourRedirect(filters); ours {
		found = append(found, k.newRecord(dev, direction.Ingress))
	}
	return found, err
}
