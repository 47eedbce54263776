package loader

import (
	"errors"
	"fmt"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"aqmctl/control/units"
	"aqmctl/internal/direction"
)

// State is what has become of an attachment.
type State int

// The states that Check tells apart.
const (
	Intact State = iota
	// Displaced means that a part is missing. Call Detach at once: a redirect
	// whose ifb is gone or down drops all that the device receives.
	Displaced
	// Gone means that the device no longer exists. Detach removes its ifb.
	Gone
)

// Health is the verdict of Check.
type Health struct {
	State  State
	Reason string
	// Device is the interface as it is now, unless it is Gone.
	Device Device
	// Warnings name what may take packets before they reach the tree.
	Warnings []string
}

// Check compares the kernel with a Record.
func (k *Kernel) Check(rec Record) (Health, error) {
	if err := rec.validate(); err != nil {
		return Health{}, err
	}
	var health Health
	var err error
	if health.Device, err = k.DeviceAt(rec.Index); err == nil {
		if _, err = k.ProgramID(rec); err == nil && rec.Direction == direction.Ingress {
			health.Warnings, err = k.checkIngress(rec)
		}
	}
	switch displaced := errors.Is(err, ErrDisplaced); {
	case displaced && (rec.describes(health.Device) || health.Device.Name == rec.Interface):
		health.State, health.Reason = Displaced, err.Error()
	case displaced, errors.Is(err, ErrNoDevice):
		health = Health{State: Gone, Reason: "the device is gone"}
	case err != nil:
		return Health{}, fmt.Errorf("%s: %w", rec.Interface, err)
	}
	return health, nil
}

// ProgramID returns the id of the BPF program in rec's tree.
func (k *Kernel) ProgramID(rec Record) (uint32, error) {
	index, err := k.carrier(rec)
	if err != nil {
		return 0, err
	}
	filters, err := k.list(unix.RTM_GETTFILTER, index, htbHandle)
	if err != nil {
		return 0, err
	}
	for _, f := range filters {
		if f.Kind == "bpf" && f.priority() == programPriority && f.Handle == programHandle {
			return parseAttrs(f.Options).u32(nl.TCA_BPF_ID), nil
		}
	}
	return 0, fmt.Errorf("%w: its filter is gone", ErrDisplaced)
}

// Backlog is Tree.Backlog for callers that have only the Record.
func (k *Kernel) Backlog(rec Record) (packets int, bytes units.Size, err error) {
	index, err := k.carrier(rec)
	if err != nil {
		return 0, 0, err
	}
	return k.backlogAt(index)
}

func (k *Kernel) checkIngress(rec Record) (warnings []string, err error) {
	ifb, _, err := k.ifbOf(rec.Index)
	if err != nil {
		return nil, err
	}
	filters, err := k.ingressFilters(rec.Index)
	if err != nil {
		return nil, err
	}
	ours, _ := ourRedirect(filters)
	if mirred, found := ours.redirection(); !found || int(mirred.Ifindex) != ifb.Index {
		return nil, fmt.Errorf("%w: the ingress redirect is gone", ErrDisplaced)
	}
	if !ifb.Up {
		return nil, fmt.Errorf("%w: %s is down", ErrDisplaced, ifb.Name)
	}
	return append(k.tcxWarnings(rec.Index), filterWarnings(filters, ours)...), nil
}
