package attach

import (
	"errors"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/rtnl"
)

// The kernel offers a tbf to the driver of a port that has hw-tc-offload on. Some,
// such as mt7530, program its rate into the port and keep only the low bits, which
// can cut the link. The offer is made only when the tbf is made or changed, so the
// feature is off for just that message. Filters and flows that are in the hardware
// stay there. Some drivers keep the feature on while they hold filters; of those,
// mlxsw checks the rate, and mlx5 and i40e take no tbf.

// mustOffload reports whether a tree's device has the feature on for good, and so
// can have no tbf. On ingress the tree is on an ifb, which has no driver to offer it to.
func (k *Kernel) mustOffload(dev queue.Device, dir queue.Direction) bool {
	on, fixed := k.Feature(dev.Name, k.offloadFeature)
	return dir == queue.Egress && on && fixed
}

// planOffload notes in an egress Record that the feature will be turned off.
func (k *Kernel) planOffload(rec *queue.Record) {
	if on, fixed := k.Feature(rec.Interface, k.offloadFeature); on && !fixed {
		rec.Features = []queue.Feature{{Index: rec.Index, Name: k.offloadFeature}}
	}
}

// withoutOffload returns what takes a step while the feature is off.
func (k *Kernel) withoutOffload(rec queue.Record) func(...rtnl.Step) error {
	feature := queue.Feature{Index: rec.Index, Name: k.offloadFeature}
	wanted := len(rec.Features) > 0 // the last process may have died while it was off
	return func(steps ...rtnl.Step) error {
		dev, err := k.Link(rec.Index)
		if err != nil {
			return err
		}
		if on, _ := k.Feature(dev.Name, feature.Name); !on && !wanted {
			return k.Apply(steps...)
		}
		if err = k.SetFeature(feature, false); err == nil {
			err = k.Apply(steps...)
		}
		stillOff := k.SetFeature(feature, true)
		wanted = stillOff != nil
		return errors.Join(err, stillOff)
	}
}
