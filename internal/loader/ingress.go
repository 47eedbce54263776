package loader

import (
	"fmt"
	"math"
	"slices"

	"golang.org/x/sys/unix"
)

// tcaIngressBlock is set on a qdisc whose filters are shared between devices.
const tcaIngressBlock = 13

func (k *Kernel) planIngress(rec *Record, replace bool) error {
	rec.IFB = ifbName(rec.Index)
	if err := k.ingressFree(*rec); err != nil {
		return err
	}
	hook, err := k.qdisc(rec.Index, hookParent)
	if err != nil {
		return err
	}
	if hook.attrs.u32(tcaIngressBlock) != 0 {
		return fmt.Errorf("%w: its ingress filters are a block shared with other devices;"+
			" give it a %s qdisc of its own", ErrRefused, hook.Kind)
	}
	rec.AddsHook = hook.Kind == ""
	filters, err := k.ingressFilters(rec.Index)
	if err != nil {
		return err
	}
	// Ours goes last, because a packet that comes back from the ifb skips the rest.
	rec.Priority = math.MaxUint16
	for rec.Priority > 1 && slices.ContainsFunc(filters, func(f object) bool { return f.priority() == rec.Priority }) {
		rec.Priority--
	}
	for _, f := range filters {
		mirred, redirects := f.redirection()
		if !redirects {
			continue
		}
		name := f.filterName()
		if target, err := k.link(int(mirred.Ifindex)); err == nil {
			name += " to " + target.Name
		}
		if !replace {
			return fmt.Errorf("%w: another tool redirects its ingress, by the %s (--replace takes its place until detach)",
				ErrRefused, name)
		}
		kept, err := saveFilter(f)
		if err != nil {
			return err
		}
		rec.Displaces, rec.Saved.Filters = append(rec.Displaces, name), append(rec.Saved.Filters, kept)
	}
	return nil
}

// ingressFree fails if the ifb's name is taken or a redirect of ours is in
// place. An ifb of ours that nothing feeds is a leftover, and is used again.
func (k *Kernel) ingressFree(rec Record) error {
	ifb, ours, err := k.ifbOf(rec.Index)
	if err != nil {
		return err
	}
	if ifb.Index != 0 && !ours {
		return fmt.Errorf("%w: its ingress needs the name %s, which another device has; rename that one", ErrRefused, ifb.Name)
	}
	filters, err := k.ingressFilters(rec.Index)
	if _, attached := ourRedirect(filters); attached {
		return fmt.Errorf("%w (aqmctl detach %s removes it)", ErrAttached, rec.Interface)
	}
	return err
}

// addRedirect comes last: a redirect to an ifb that is not ready would cut the link.
func (k *Kernel) addRedirect(rec Record, ifb int) error {
	filters, err := k.ingressFilters(rec.Index)
	if err != nil {
		return err
	}
	var steps []step
	if ours, found := ourRedirect(filters); found {
		if mirred, _ := ours.redirection(); int(mirred.Ifindex) == ifb {
			return nil
		}
		steps = append(steps, deleteFilter("remove a stale redirect", ours, 0, rec.Index))
	}
	hook, err := k.qdisc(rec.Index, hookParent)
	if err != nil {
		return err
	}
	if hook.Kind == "" {
		// Not an ingress qdisc, which would keep others from adding egress filters.
		clsact := object{Kind: "clsact", Handle: hookHandle, Parent: hookParent}
		steps = append(steps, clsact.qdiscStep("add the clsact qdisc", create, rec.Index))
	}
	for _, f := range filters {
		if _, redirects := f.redirection(); redirects && slices.ContainsFunc(rec.Saved.Filters, f.sameFilter) {
			steps = append(steps, deleteFilter("remove the "+f.filterName(), f, f.Handle, rec.Index))
		}
	}
	return k.apply(append(steps, redirectFilter(rec.Priority, ifb).filterStep("add the redirect", create, rec.Index))...)
}

// detachIngress is to ingress what detachEgress is to egress.
func (k *Kernel) detachIngress(rec Record, same bool) (bool, error) {
	filters, err := k.ingressFilters(rec.Index)
	if err != nil {
		return false, err
	}
	if ours, found := ourRedirect(filters); found {
		same = true
		if err := k.remove(deleteFilter("remove the redirect", ours, 0, rec.Index)); err != nil {
			return same, err
		}
	}
	if same {
		if err := k.restoreHook(rec); err != nil {
			return same, err
		}
	}
	return same, k.removeIFB(rec.Index)
}

// restoreHook puts other tools' redirects back, and removes the clsact qdisc
// if we added it and nobody has come to use it.
func (k *Kernel) restoreHook(rec Record) error {
	hook, err := k.qdisc(rec.Index, hookParent)
	if err != nil || hook.Kind == "" {
		return err
	}
	if !rec.AddsHook || hook.Kind != "clsact" {
		return k.restoreRedirects(rec)
	}
	for _, parent := range []uint32{ingressParent, egressParent} {
		if filters, err := k.list(unix.RTM_GETTFILTER, rec.Index, parent); err != nil || len(filters) > 0 {
			return err
		}
	}
	return k.remove(deleteQdisc("remove the clsact qdisc", hook, rec.Index))
}
