package attach

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/device"
	"aqmctl/loader/internal/rtnl"
	"aqmctl/loader/internal/tree"
)

// Detach removes an attachment and puts back what it displaced. It finishes
// whatever an interrupted Attach or Detach left, may be repeated, and succeeds
// if the device is gone. What someone else has set up since is left alone.
func (k *Kernel) Detach(rec queue.Record) error {
	if err := rec.Validate(); err != nil {
		return err
	}
	if rec.Direction == queue.Ingress {
		k.ingress.Delete(rec.Index)
	}
	err := k.detachLower(rec)
	if err == nil {
		err = k.detach(rec)
	}
	if errors.Is(err, queue.ErrNoDevice) {
		if _, lookup := k.Link(rec.Index); errors.Is(lookup, queue.ErrNoDevice) {
			err = nil
			if rec.Direction == queue.Ingress {
				err = k.RemoveIFB(rec)
			}
		}
	}
	for _, feature := range rec.Features {
		if err == nil {
			err = k.SetFeature(feature, true)
		}
	}
	if err != nil {
		return fmt.Errorf("%s: %w", rec.Interface, err)
	}
	return nil
}

func (k *Kernel) detach(rec queue.Record) error {
	dev, err := k.Link(rec.Index)
	if err != nil {
		return err
	}
	undo := k.detachEgress
	if rec.Direction == queue.Ingress {
		undo = k.detachIngress
	}
	same, err := undo(rec, rec.Describes(dev))
	if err != nil || !same || !rec.ZeroTxQueue {
		return err
	}
	return k.resetTxQueue(rec)
}

// detachEgress is told whether the device looks like the recorded one, and
// reports whether it proved to be.
func (k *Kernel) detachEgress(rec queue.Record, same bool) (bool, error) {
	root, err := k.Qdisc(rec.Index, rtnl.RootParent)
	if err != nil || !same && !tree.IsOurRoot(root) {
		return false, err
	}
	if tree.IsOurRoot(root) {
		if err := k.Remove(rtnl.DeleteQdisc("remove the root qdisc", root, rec.Index)); err != nil {
			return true, err
		}
	}
	return true, k.RestoreRoot(rec)
}

// Find reads from the kernel the attachments of the named device, or of all
// given "", with those whose device is gone and whose ifb is left. The Records
// lack what was displaced.
func (k *Kernel) Find(name string) ([]queue.Record, error) {
	devices, err := k.Links()
	if err != nil {
		return nil, err
	}
	byIndex := make(map[int]queue.Device, len(devices))
	for _, dev := range devices {
		byIndex[dev.Index] = dev
	}
	var found []queue.Record
	stacked := false // a queue in question may be on a port below its device
	for _, dev := range devices {
		if owner, ours := device.IFBOwner(dev); ours {
			rec := queue.Record{Interface: device.IFBOwnerName(dev), Index: owner, Direction: device.IFBDirection(dev)}
			served, there := byIndex[owner]
			if name != "" && !served.Named(name) && (there || rec.Interface != name) {
				continue
			}
			if there {
				rec = k.newRecord(served, rec.Direction)
			}
			rec.IFB, rec.AddsHook = dev.Name, strings.HasSuffix(dev.Alias, device.AliasAddsHook)
			if rec.Direction == queue.Egress {
				rec.Lower = &queue.Lower{} // findLower tells more, unless its redirect was never added
			}
			found, stacked = append(found, rec), stacked || !there
		} else if name == "" || dev.Named(name) {
			recs, failure := k.findOn(dev)
			found, err = append(found, recs...), errors.Join(err, failure)
			stacked = stacked || device.Stacked(dev)
		}
	}
	if !stacked {
		return found, err
	}
	lower, failure := k.findLower(devices)
	for _, rec := range lower {
		switch i := slices.IndexFunc(found, func(r queue.Record) bool { return r.Index == rec.Index && r.Direction == rec.Direction }); {
		case i >= 0:
			found[i].Lower = rec.Lower
		case name == "" || byIndex[rec.Index].Named(name):
			found = append(found, rec)
		}
	}
	return found, errors.Join(err, failure)
}

// findOn finds the egress tree, and a redirect that has lost its ifb.
func (k *Kernel) findOn(dev queue.Device) ([]queue.Record, error) {
	var found []queue.Record
	root, err := k.Qdisc(dev.Index, rtnl.RootParent)
	if rtnl.Absent(err) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	if tree.IsOurRoot(root) {
		found = append(found, k.newRecord(dev, queue.Egress))
	}
	if _, hasIFB, err := k.IFBOf(dev.Index, queue.Ingress); err != nil || hasIFB {
		return found, err
	}
	filters, err := k.IngressFilters(dev.Index)
	if _, ours := ourRedirect(filters); ours {
		found = append(found, k.newRecord(dev, queue.Ingress))
	}
	return found, err
}
