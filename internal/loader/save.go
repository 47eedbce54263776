package loader

import (
	"bytes"
	"fmt"
	"slices"

	"golang.org/x/sys/unix"
)

// cannotRestore is the refusal to displace what could not be put back.
func cannotRestore(what, why string) error {
	return fmt.Errorf("%w: its %s could not be put back exactly, because %s; remove it with tc first", ErrRefused, what, why)
}

// saveRoot keeps a configured root, and all below it, in the Record.
func (k *Kernel) saveRoot(rec *Record) error {
	found, err := k.readRoot(rec.Index)
	if err != nil {
		return err
	}
	if rec.Saved, err = found.replayable(); err != nil {
		return err
	}
	for _, q := range rec.Saved.Qdiscs {
		if q.Kind == "red" {
			rec.Warnings = append(rec.Warnings, fmt.Sprintf("%v will come back with an estimate of its idle decay,"+
				" because the kernel does not report the bandwidth that it was given", q))
		}
	}
	return k.rehearse(*rec)
}

// readRoot reads what someone has added at and below a device's root. It leaves
// out what the kernel makes by itself: qdiscs with no handle, and most kinds' classes.
func (k *Kernel) readRoot(index int) (s saved, err error) {
	if s.Qdiscs, err = k.list(unix.RTM_GETQDISC, index, 0); err != nil {
		return s, err
	}
	s.Qdiscs = slices.DeleteFunc(s.Qdiscs, func(q object) bool { return q.Handle == 0 || q.Parent == hookParent })
	if s.Classes, err = k.list(unix.RTM_GETTCLASS, index, 0); err != nil {
		return s, err
	}
	s.Classes = slices.DeleteFunc(s.Classes, func(c object) bool {
		return c.Handle == majorOf(c.Handle) || !slices.Contains([]string{"htb", "hfsc", "drr", "qfq"}, c.Kind)
	})
	for _, parent := range slices.Concat(s.Qdiscs, s.Classes) {
		filters, err := k.list(unix.RTM_GETTFILTER, index, parent.Handle)
		if err != nil {
			return s, err
		}
		s.Filters = append(s.Filters, filters...)
	}
	return s, nil
}

// replayable turns what the kernel reports into what it accepts.
func (s saved) replayable() (out saved, err error) {
	for _, q := range s.Qdiscs {
		kept, err := saveQdisc(q)
		if err != nil {
			return saved{}, err
		}
		out.Qdiscs = append(out.Qdiscs, kept)
	}
	for _, c := range s.Classes {
		out.Classes = append(out.Classes, object{Kind: c.Kind, Handle: c.Handle, Parent: c.Parent, Options: c.Options})
	}
	out.Filters, err = saveFilters(s.Filters)
	return out, err
}

// rehearse builds the saved qdiscs and classes on a stand-in device, and
// refuses unless they read back the same. That catches options of kernels newer
// than this code. Where no stand-in can be had, saveQdisc's word is taken.
func (k *Kernel) rehearse(rec Record) error {
	dev, err := k.link(rec.Index)
	if err != nil || len(rec.Saved.Qdiscs) == 0 {
		return err
	}
	scratch, standIn, ok := openStandIn(dev)
	if !ok {
		return nil
	}
	defer scratch.Close()
	want := saved{Qdiscs: rec.Saved.Qdiscs, Classes: rec.Saved.Classes}
	if err := scratch.apply(want.buildSteps(saved{}, standIn)...); err != nil {
		return cannotRestore(want.Qdiscs[0].String(), fmt.Sprintf("a trial failed (%v)", err))
	}
	got, err := scratch.readRoot(standIn)
	if err == nil {
		got, err = got.replayable()
	}
	if err != nil {
		return err
	}
	copies := slices.Concat(got.Qdiscs, got.Classes)
	for _, o := range slices.Concat(want.Qdiscs, want.Classes) {
		if !slices.ContainsFunc(copies, func(c object) bool {
			return o.samePlace(c) && bytes.Equal(o.Options, c.Options) && bytes.Equal(o.Stab, c.Stab)
		}) {
			return cannotRestore(o.String(), "its options changed in a trial")
		}
	}
	return nil
}

func openStandIn(dev Device) (scratch *Kernel, index int, ok bool) {
	scratch, err := OpenScratch()
	if err != nil {
		return nil, 0, false
	}
	const name = "standin"
	var standIn Device
	err = scratch.apply(newIFB(name, u32Attr(unix.IFLA_MTU, uint32(dev.MTU)),
		u32Attr(unix.IFLA_NUM_TX_QUEUES, uint32(dev.TxQueues)), u32Attr(unix.IFLA_TXQLEN, max(dev.txQueueLen, 1))))
	if err == nil {
		standIn, err = scratch.linkNamed(name)
	}
	if err != nil {
		_ = scratch.Close()
		return nil, 0, false
	}
	return scratch, standIn.Index, true
}
