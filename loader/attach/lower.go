package attach

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/net/bpf"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/device"
	"aqmctl/loader/internal/restore"
	"aqmctl/loader/internal/rtnl"
)

// A queue with a Lower has its tree on an ifb in either direction. A filter on the port
// picks out the device's frames and redirects them there, and the ifb hands them back.
// The port's own qdisc and all its other frames are left alone, and any number of the
// devices above it can have queues. The filter's handle is the device's index.

// handleAddsHook in the filter's handle notes Lower.AddsHook, for whoever leaves the port last.
const handleAddsHook = 1 << 31

func isLowerRedirect(o rtnl.Object) bool { return o.Kind == "bpf" && hasOurAction(o) }

func lowerRedirectOf(index int) func(rtnl.Object) bool {
	return func(o rtnl.Object) bool { return isLowerRedirect(o) && int(o.Handle&^handleAddsHook) == index }
}

// lowerRedirect comes after other tools' filters. Of ours, the one with more headers to
// match comes first.
func lowerRedirect(rec queue.Record, ifb int) (rtnl.Object, error) {
	program, err := bpf.Assemble(append(rec.Lower.Match(), bpf.RetConstant{Val: math.MaxUint32}))
	if err != nil {
		return rtnl.Object{}, err
	}
	code, _ := binary.Append(nil, rtnl.Native, program) // cannot fail for a struct of integers
	handle, priority := uint32(rec.Index), math.MaxUint16-1-uint16(len(rec.Lower.Tags))
	if rec.Lower.PPPoE {
		priority--
	}
	if rec.Lower.AddsHook {
		handle |= handleAddsHook
	}
	return rtnl.Object{Kind: "bpf", Handle: handle, Parent: hookOf(rec.Direction), Info: rtnl.FilterInfo(priority), Options: rtnl.Attrs{
		{Kind: nl.TCA_BPF_OPS_LEN, Value: rtnl.Native.AppendUint16(nil, uint16(len(program)))},
		{Kind: nl.TCA_BPF_OPS, Value: code},
		rtnl.Nest(nl.TCA_BPF_ACT, redirectAction(ifb)),
	}.Encode()}, nil
}

// planLower puts the queue where flow offload cannot take traffic past it, or refuses.
func (k *Kernel) planLower(rec *queue.Record, dev queue.Device) error {
	place, err := k.placeFor(dev, rec.Direction)
	if err != nil {
		return err
	}
	rec.Lower = place.lower
	if err := k.lowerFree(*rec); err != nil {
		return err
	}
	if place.bypass != "" {
		return fmt.Errorf("%w: %s", queue.ErrRefused, place.bypass)
	}
	if rec.Lower == nil {
		return nil
	}
	hook, err := k.Qdisc(rec.Lower.Port, rtnl.HookParent)
	rec.IFB, rec.Lower.AddsHook = device.IFBName(rec.Index, rec.Direction), hook.Kind == "" || k.hookIsOurs(rec.Lower.Port)
	return err
}

// lowerFree fails if a queue of ours takes the device's frames at some port already.
func (k *Kernel) lowerFree(rec queue.Record) error {
	if !device.Stacked(queue.Device{Kind: rec.DeviceKind}) {
		return nil
	}
	devices, err := k.Links()
	if err != nil {
		return err
	}
	found, err := k.findLower(devices)
	if slices.ContainsFunc(found, func(r queue.Record) bool { return r.Index == rec.Index && r.Direction == rec.Direction }) {
		return alreadyAttached(rec.Interface)
	}
	return err
}

// hookIsOurs reports whether a queue of ours has added a device's clsact qdisc.
func (k *Kernel) hookIsOurs(index int) bool {
	if ifb, found, _ := k.IFBOf(index, queue.Ingress); found && strings.HasSuffix(ifb.Alias, device.AliasAddsHook) {
		return true
	}
	return slices.ContainsFunc(queue.Directions(), func(dir queue.Direction) bool {
		filters, _ := k.hookFilters(index, dir) // if that fails, the qdisc stays
		return slices.ContainsFunc(filters, func(f rtnl.Object) bool { return isLowerRedirect(f) && f.Handle&handleAddsHook != 0 })
	})
}

// addLowerRedirect comes last, as addRedirect does. Then what rec displaces on the
// device itself goes, which would shape the same packets again.
func (k *Kernel) addLowerRedirect(rec queue.Record, ifb int) error {
	k.hooks.Lock()
	defer k.hooks.Unlock()
	port := rec.Lower.Port
	steps, err := k.hookSteps(port)
	if err != nil {
		return err
	}
	filters, err := k.hookFilters(port, rec.Direction)
	if err != nil {
		return err
	}
	old, _ := first(filters, lowerRedirectOf(rec.Index))
	if mirred, found := old.Redirection(); !found || int(mirred.Ifindex) != ifb {
		if found {
			steps = append(steps, rtnl.DeleteFilter("remove a stale redirect", old, old.Handle, port))
		}
		redirect, err := lowerRedirect(rec, ifb)
		if err != nil {
			return err
		}
		steps = append(steps, redirect.FilterStep("add the redirect on "+rec.Lower.Name, rtnl.Create, port))
	}
	displacing, err := k.displaceAbove(rec)
	if err != nil {
		return err
	}
	return k.Apply(append(steps, displacing...)...)
}

func (k *Kernel) displaceAbove(rec queue.Record) ([]rtnl.Step, error) {
	if rec.Direction == queue.Ingress {
		filters, err := k.IngressFilters(rec.Index)
		return displaceRedirects(rec, filters), err
	}
	root, err := k.Qdisc(rec.Index, rtnl.RootParent)
	if !slices.ContainsFunc(restore.In(rec).Qdiscs, root.SamePlace) {
		return nil, err
	}
	return []rtnl.Step{rtnl.DeleteQdisc("remove "+root.String(), root, rec.Index)}, err
}

// detachLower clears the port, which outlasts the device.
func (k *Kernel) detachLower(rec queue.Record) error {
	if rec.Lower == nil {
		return nil
	}
	port := rec.Lower.Port
	filters, err := k.hookFilters(port, rec.Direction)
	if ours, found := first(filters, lowerRedirectOf(rec.Index)); found {
		err = k.Remove(rtnl.DeleteFilter("remove the redirect", ours, ours.Handle, port))
	}
	if err == nil && rec.Lower.AddsHook {
		err = k.removeHook(port)
	}
	if err != nil && !rtnl.Absent(err) {
		return err
	}
	return k.RemoveIFB(rec)
}

// findLower finds the redirects on ports. Their Records do not say which frames they pick.
func (k *Kernel) findLower(devices []queue.Device) (found []queue.Record, err error) {
	for _, port := range devices {
		for _, dir := range queue.Directions() {
			filters, failure := k.hookFilters(port.Index, dir)
			if !rtnl.Absent(failure) {
				err = cmp.Or(err, failure)
			}
			for _, f := range filters {
				if !isLowerRedirect(f) {
					continue
				}
				above := queue.Device{Index: int(f.Handle &^ handleAddsHook)}
				above.Name = device.IFBName(above.Index, dir)
				if i := slices.IndexFunc(devices, func(d queue.Device) bool { return d.Index == above.Index }); i >= 0 {
					above = devices[i]
				}
				rec := k.newRecord(above, dir)
				rec.Lower = &queue.Lower{Port: port.Index, Name: port.Name, AddsHook: f.Handle&handleAddsHook != 0}
				found = append(found, rec)
			}
		}
	}
	return found, err
}
