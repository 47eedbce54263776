package loader

import (
	"errors"
	"fmt"

	"aqmctl/internal/direction"
)

// Program is a loaded BPF classifier.
type Program interface{ FD() int }

// Attach builds the tree that Plan made rec for. If it fails, the device is as it was.
func (k *Kernel) Attach(rec Record, shape Shape, prog Program) (*Tree, error) {
	t, dev, err := k.newTree(rec, shape)
	if err == nil {
		err = k.stillAsPlanned(rec)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", rec.Interface, err)
	}
	if err := t.complete(rec, dev, shape, prog); err != nil {
		// Without privilege nothing was done, and nothing can be undone.
		if undo := k.Detach(rec); undo != nil && !errors.Is(undo, ErrPrivilege) {
			err = fmt.Errorf("%w; undoing it failed too (run aqmctl detach): %w", err, undo)
		}
		return nil, fmt.Errorf("%s: %w", rec.Interface, err)
	}
	return t, nil
}

// Adopt takes over a tree that another process left, and finishes it if that
// one was cut short. The program is swapped in one step, and no packet is lost.
// The error wraps ErrDisplaced or ErrNoDevice if there is no tree to adopt.
func (k *Kernel) Adopt(rec Record, shape Shape, prog Program) (*Tree, error) {
	t, dev, err := k.newTree(rec, shape)
	if err == nil {
		_, err = k.carrier(rec)
	}
	if err == nil {
		err = t.complete(rec, dev, shape, prog)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", rec.Interface, err)
	}
	return t, nil
}

func (k *Kernel) newTree(rec Record, shape Shape) (*Tree, Device, error) {
	if err := rec.validate(); err != nil {
		return nil, Device{}, err
	}
	dev, err := k.link(rec.Index)
	if err != nil {
		return nil, Device{}, err
	}
	l, err := layOut(shape, dev, 0)
	return &Tree{k: k, index: dev.Index, layout: l, warnings: rec.Warnings}, dev, err
}

// stillAsPlanned keeps Attach, and its undo, from destroying what rec does not hold.
func (k *Kernel) stillAsPlanned(rec Record) error {
	if rec.Direction == direction.Ingress {
		return k.ingressFree(rec)
	}
	root, err := k.qdisc(rec.Index, rootParent)
	switch {
	case err != nil:
		return err
	case root.isOurRoot():
		return ErrAttached
	case root.Handle != 0 && (len(rec.Saved.Qdiscs) == 0 || rec.Saved.Qdiscs[0].Handle != root.Handle):
		return fmt.Errorf("%w: its root qdisc has just changed to %v", ErrRefused, root)
	}
	return nil
}

// complete takes every step of an attachment that has not been taken.
func (t *Tree) complete(rec Record, dev Device, shape Shape, prog Program) error {
	if rec.Direction == direction.Egress {
		return t.build(rec, shape, prog)
	}
	var err error
	if t.index, err = t.k.raiseIFB(rec, dev); err != nil {
		return err
	}
	t.ifbMTU = ifbMTU(dev)
	if err := t.build(rec, shape, prog); err != nil {
		return err
	}
	return t.k.addRedirect(rec, t.index)
}

// carrier returns the index of the device that has rec's tree at its root.
func (k *Kernel) carrier(rec Record) (int, error) {
	index := rec.Index
	if rec.Direction == direction.Ingress {
		ifb, found, err := k.ifbOf(rec.Index)
		if err != nil {
			return 0, err
		} else if !found {
			return 0, fmt.Errorf("%w: %s is gone", ErrDisplaced, ifbName(rec.Index))
		}
		index = ifb.Index
	}
	root, err := k.qdisc(index, rootParent)
	switch {
	case err != nil:
		return 0, err
	case root.Kind == "":
		return 0, ErrDisplaced
	case !root.isOurRoot():
		return 0, fmt.Errorf("%w: the root qdisc is now %s", ErrDisplaced, root.Kind)
	}
	return index, nil
}
