package loader

import (
	"bytes"
	"errors"
	"slices"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

func (o object) samePlace(p object) bool {
	return o.Kind == p.Kind && o.Handle == p.Handle && o.Parent == p.Parent
}

// restoreRoot adds what is missing of the saved root, once ours is gone. A
// root with anything else in it is somebody's new work, and stays as it is.
func (k *Kernel) restoreRoot(rec Record) error {
	want := rec.Saved
	if len(want.Qdiscs) == 0 {
		return nil
	}
	have, err := k.readRoot(rec.Index)
	if err != nil {
		return err
	}
	known := slices.Concat(want.Qdiscs, want.Classes)
	for _, o := range slices.Concat(have.Qdiscs, have.Classes) {
		if !slices.ContainsFunc(known, o.samePlace) {
			return nil
		}
	}
	if err := k.apply(want.buildSteps(have, rec.Index)...); err != nil {
		return err
	}
	return k.restoreFilters(want.Filters, have.Filters, rec.Index)
}

// buildSteps adds the qdiscs and classes that have lacks, each after what it
// hangs from. The kernel lists the newest first, so it works from the end.
func (s saved) buildSteps(have saved, index int) []step {
	todo := slices.Concat(s.Qdiscs, s.Classes)
	slices.Reverse(todo)
	missing := make(map[uint32]bool, len(todo))
	for _, o := range todo {
		missing[o.Handle] = true
	}
	for _, o := range slices.Concat(have.Qdiscs, have.Classes) {
		delete(missing, o.Handle)
	}
	var steps []step
	for progress := true; progress; {
		progress = false
		for _, o := range todo {
			isQdisc := o.Handle == majorOf(o.Handle)
			if !missing[o.Handle] || missing[o.Parent] || missing[majorOf(o.Parent)] || !isQdisc && missing[majorOf(o.Handle)] {
				continue
			}
			if isQdisc {
				steps = append(steps, o.qdiscStep("put back "+o.String(), put, index))
			} else {
				steps = append(steps, o.classStep("put back class "+o.String(), create, index))
			}
			delete(missing, o.Handle)
			progress = true
		}
	}
	return steps
}

// restoreRedirects puts back other tools' ingress redirects.
func (k *Kernel) restoreRedirects(rec Record) error {
	for _, f := range rec.Saved.Filters {
		have, err := k.ingressFilters(rec.Index)
		if err != nil {
			return err
		}
		table := f
		table.Handle &= u32TableMask
		if f.Kind == "u32" && !slices.ContainsFunc(have, table.sameFilter) {
			// Its table went with its last key. The kernel numbers the new one.
			f.Handle &= u32KeyMask
			f.Options = parseAttrs(f.Options).without(nl.TCA_U32_HASH).encode()
			for i := range have {
				have[i].Handle &= u32KeyMask
			}
		}
		if err := k.restoreFilters([]object{f}, have, rec.Index); err != nil {
			return err
		}
	}
	return nil
}

func (k *Kernel) restoreFilters(want, have []object, index int) error {
	for _, f := range want {
		if slices.ContainsFunc(have, f.sameFilter) {
			continue
		}
		f.Options = slices.Clone(f.Options)
		for _, action := range f.actions() {
			k.avoidTakenIndex(parseAttrs(action.value))
		}
		// A filter that names a device which has gone since is better left out.
		err := k.apply(f.filterStep("put back the "+f.filterName(), create, index))
		if err != nil && !errors.Is(err, ErrNoDevice) {
			return err
		}
	}
	return nil
}

// avoidTakenIndex clears an action's index if a different action has it now.
// The kernel would bind the filter to that one, and ignore our parameters.
func (k *Kernel) avoidTakenIndex(action attrs) {
	const verdictAt, countsAt, genSize = 8, 12, 20 // in struct tc_gen, which starts with the index
	kind := action.text(nl.TCA_ACT_KIND)
	parmsOf := func(a attrs) []byte { return a.nested(nl.TCA_ACT_OPTIONS).get(actionLayouts[kind].parms) }
	ours := parmsOf(action)
	if len(ours) < genSize {
		return
	}
	header := make([]byte, nl.SizeofTcActionMsg)
	query := attrs{nest(nl.TCA_ACT_TAB, nest(1, textAttr(nl.TCA_ACT_KIND, kind), u32Attr(nl.TCA_ACT_INDEX, u32At(ours, 0))))}
	replies, _ := k.conn.do(request{op: unix.RTM_GETACTION, body: slices.Concat(header, query.encode())}) // fails if it is free
	if len(replies) == 0 {
		return
	}
	theirs := parmsOf(parseAttrs(replies[0][len(header):]).nested(nl.TCA_ACT_TAB).nested(1))
	if len(theirs) < genSize || !bytes.Equal(ours[verdictAt:countsAt], theirs[verdictAt:countsAt]) ||
		!bytes.Equal(ours[genSize:], theirs[genSize:]) {
		native.PutUint32(ours, 0)
	}
}
