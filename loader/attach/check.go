package attach

import (
	"errors"
	"fmt"
	"strings"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/loader/internal/program"
	"aqmctl/loader/internal/tree"
)

// Check compares the kernel with a Record.
func (k *Kernel) Check(rec queue.Record) (queue.Health, error) {
	if err := rec.Validate(); err != nil {
		return queue.Health{}, err
	}
	var health queue.Health
	var err error
	if health.Device, err = k.DeviceAt(rec.Index); err == nil {
		if _, err = k.programID(rec); err == nil && rec.OnIFB() {
			health.Warnings, err = k.checkRedirect(rec)
		}
		if err == nil {
			health.Bypass, health.Misplaced = k.checkOffload(rec, health.Device)
		}
		health.Warnings = append(health.Warnings, k.bridgeWarnings(health.Device)...)
	}
	switch displaced := errors.Is(err, queue.ErrDisplaced); {
	case displaced && (rec.Describes(health.Device) || health.Device.Name == rec.Interface):
		health.State, health.Reason = queue.Displaced, err.Error()
	case displaced, errors.Is(err, queue.ErrNoDevice):
		health = queue.Health{State: queue.Gone, Reason: "the device is gone"}
	case err != nil:
		return queue.Health{}, fmt.Errorf("%s: %w", rec.Interface, err)
	}
	return health, nil
}

func (k *Kernel) checkRedirect(rec queue.Record) (warnings []string, err error) {
	ifb, _, err := k.IFBOf(rec.Index, rec.Direction)
	if err != nil {
		return nil, err
	}
	index, isOurs := rec.Index, isOurRedirect
	if rec.Lower != nil {
		index, isOurs = rec.Lower.Port, lowerRedirectOf(rec.Index)
	}
	filters, err := k.hookFilters(index, rec.Direction)
	if err != nil {
		return nil, err
	}
	ours, _ := first(filters, isOurs)
	if mirred, found := ours.Redirection(); !found || int(mirred.Ifindex) != ifb.Index {
		return nil, fmt.Errorf("%w: the %s redirect is gone", queue.ErrDisplaced, rec.Direction)
	}
	if !ifb.Up {
		return nil, fmt.Errorf("%w: %s is down", queue.ErrDisplaced, ifb.Name)
	}
	if rec.Direction == queue.Ingress {
		return append(k.tcxWarnings(index), filterWarnings(filters, ours)...), nil
	}
	for _, warning := range filterWarnings(filters, ours) {
		warnings = append(warnings, strings.Replace(warning, "ingress redirect", "redirect on "+rec.Lower.Name, 1))
	}
	return warnings, nil
}

func (k *Kernel) programID(rec queue.Record) (uint32, error) {
	index, err := k.carrier(rec)
	if err != nil {
		return 0, err
	}
	return tree.ProgramID(k.transport, index)
}

// Peek reports the backlog and the counters of a queue that this process does not hold.
func (k *Kernel) Peek(rec queue.Record) (queue.Status, error) {
	index, err := k.carrier(rec)
	if err != nil {
		return queue.Status{}, err
	}
	id, err := tree.ProgramID(k.transport, index)
	if err != nil {
		return queue.Status{}, err
	}
	memory, err := program.Peek(id)
	if err != nil {
		return queue.Status{}, fmt.Errorf("read the counters: %w", err)
	}
	defer memory.Close()
	_, rate, err := tree.Read(k.transport, index, false, units.Framing{})
	if err != nil {
		return queue.Status{}, err
	}
	packets, bytes, err := tree.Backlog(k.transport, index)
	return queue.Status{
		FoundRate: rate,
		Packets:   packets, Bytes: bytes, Delay: memory.Drain().Time(bytes),
		Counters: memory.Counters(uint64(packets), bytes), Fallback: true, Source: memory.Source(),
	}, err
}
