package attach

import (
	"fmt"
	"math"
	"slices"

	"golang.org/x/sys/unix"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/device"
	"aqmctl/loader/internal/restore"
	"aqmctl/loader/internal/rtnl"
)

// These are set on a qdisc whose filters are shared between devices.
const tcaIngressBlock, tcaEgressBlock = 13, 14

var clsact = rtnl.Object{Kind: "clsact", Handle: rtnl.HookHandle, Parent: rtnl.HookParent}

func (k *Kernel) planIngress(rec *queue.Record, replace bool) error {
	rec.IFB = device.IFBName(rec.Index, rec.Direction)
	if err := k.ingressFree(*rec); err != nil {
		return err
	}
	hook, err := k.Qdisc(rec.Index, rtnl.HookParent)
	if err != nil {
		return err
	}
	if hook.Attrs.U32(tcaIngressBlock) != 0 {
		return fmt.Errorf("%w: its ingress filters are a block shared with other devices;"+
			" give it a %s qdisc of its own", queue.ErrRefused, hook.Kind)
	}
	rec.AddsHook = rec.Lower == nil && (hook.Kind == "" || k.hookIsOurs(rec.Index))
	filters, err := k.IngressFilters(rec.Index)
	if err != nil {
		return err
	}
	// Ours goes last, because a packet that comes back from the ifb skips the rest.
	rec.Priority = math.MaxUint16
	for rec.Priority > 1 && slices.ContainsFunc(filters, func(f rtnl.Object) bool { return f.Priority() == rec.Priority }) {
		rec.Priority--
	}
	for _, f := range filters {
		mirred, redirects := f.Redirection()
		if !redirects || isLowerRedirect(f) {
			continue
		}
		name := f.FilterName()
		if target, err := k.Link(int(mirred.Ifindex)); err == nil {
			name += " to " + target.Name
		}
		if !replace {
			return fmt.Errorf("%w: another tool redirects its ingress, by the %s (--replace takes its place until detach)",
				queue.ErrRefused, name)
		}
		kept, err := restore.SaveFilter(f)
		if err != nil {
			return err
		}
		saved := restore.In(*rec)
		rec.Displaces, saved.Filters = append(rec.Displaces, name), append(saved.Filters, kept)
		saved.StoreIn(rec)
	}
	return nil
}

// ingressFree fails if the ifb's name is taken or a redirect of ours is in
// place. An ifb of ours that nothing feeds is a leftover, and is used again.
func (k *Kernel) ingressFree(rec queue.Record) error {
	ifb, ours, err := k.IFBOf(rec.Index, rec.Direction)
	if err != nil {
		return err
	}
	if ifb.Index != 0 && !ours {
		return fmt.Errorf("%w: its ingress needs the name %s, which another device has; rename that one", queue.ErrRefused, ifb.Name)
	}
	filters, err := k.IngressFilters(rec.Index)
	if _, attached := ourRedirect(filters); attached {
		return alreadyAttached(rec.Interface)
	}
	return err
}

// addRedirect comes last: a redirect to an ifb that is not ready would cut the link.
func (k *Kernel) addRedirect(rec queue.Record, ifb int) error {
	k.hooks.Lock()
	defer k.hooks.Unlock()
	filters, err := k.IngressFilters(rec.Index)
	if err != nil {
		return err
	}
	var steps []rtnl.Step
	if ours, found := ourRedirect(filters); found {
		if mirred, _ := ours.Redirection(); int(mirred.Ifindex) == ifb {
			return nil
		}
		steps = append(steps, rtnl.DeleteFilter("remove a stale redirect", ours, 0, rec.Index))
	}
	hook, err := k.hookSteps(rec.Index)
	if err != nil {
		return err
	}
	add := redirectFilter(rec.Priority, ifb).FilterStep("add the redirect", rtnl.Create, rec.Index)
	defer k.offload.noteRedirect(rec.Index)
	return k.Apply(append(slices.Concat(steps, hook, displaceRedirects(rec, filters)), add)...)
}

// hookSteps adds a device's hook if it has none: not an ingress qdisc, which would keep
// others from adding egress filters.
func (k *Kernel) hookSteps(index int) ([]rtnl.Step, error) {
	if hook, err := k.Qdisc(index, rtnl.HookParent); err != nil || hook.Kind != "" {
		return nil, err
	}
	return []rtnl.Step{clsact.QdiscStep("add the clsact qdisc", rtnl.Create, index)}, nil
}

// displaceRedirects removes those of the filters that rec has saved.
func displaceRedirects(rec queue.Record, filters []rtnl.Object) (steps []rtnl.Step) {
	for _, f := range filters {
		if _, redirects := f.Redirection(); redirects && slices.ContainsFunc(restore.In(rec).Filters, f.SameFilter) {
			steps = append(steps, rtnl.DeleteFilter("remove the "+f.FilterName(), f, f.Handle, rec.Index))
		}
	}
	return steps
}

// detachIngress is to ingress what detachEgress is to egress.
func (k *Kernel) detachIngress(rec queue.Record, same bool) (bool, error) {
	filters, err := k.IngressFilters(rec.Index)
	if err != nil {
		return false, err
	}
	if ours, found := ourRedirect(filters); found {
		same = true
		if err := k.Remove(rtnl.DeleteFilter("remove the redirect", ours, 0, rec.Index)); err != nil {
			return same, err
		}
	}
	if same {
		if err := k.restoreHook(rec); err != nil {
			return same, err
		}
	}
	return same, k.RemoveIFB(rec)
}

// restoreHook puts other tools' redirects back, and removes the clsact qdisc if we added it.
func (k *Kernel) restoreHook(rec queue.Record) error {
	hook, err := k.Qdisc(rec.Index, rtnl.HookParent)
	if err != nil || hook.Kind == "" {
		return err
	}
	if err := k.RestoreRedirects(rec); err != nil || !rec.AddsHook {
		return err
	}
	return k.removeHook(rec.Index)
}

// removeHook removes a clsact qdisc, unless somebody uses it.
func (k *Kernel) removeHook(index int) error {
	k.hooks.Lock()
	defer k.hooks.Unlock()
	hook, err := k.Qdisc(index, rtnl.HookParent)
	if err != nil || hook.Kind != "clsact" {
		return err
	}
	for _, dir := range queue.Directions() {
		if filters, err := k.hookFilters(index, dir); err != nil || len(filters) > 0 {
			return err
		}
	}
	return k.Remove(rtnl.DeleteQdisc("remove the clsact qdisc", hook, index))
}

func hookOf(dir queue.Direction) uint32 {
	if dir == queue.Egress {
		return rtnl.EgressParent
	}
	return rtnl.IngressParent
}

func (k *Kernel) hookFilters(index int, dir queue.Direction) ([]rtnl.Object, error) {
	if dir == queue.Egress {
		// An ingress qdisc lists its filters under either parent.
		if hook, err := k.Qdisc(index, rtnl.HookParent); err != nil || hook.Kind != "clsact" {
			return nil, err
		}
	}
	return k.List(unix.RTM_GETTFILTER, index, hookOf(dir))
}
