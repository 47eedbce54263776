package attach

import (
	"errors"
	"fmt"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/device"
	"aqmctl/loader/internal/layout"
	"aqmctl/loader/internal/program"
	"aqmctl/loader/internal/restore"
	"aqmctl/loader/internal/rtnl"
	"aqmctl/loader/internal/tree"
)

// Attach builds the queue that Plan made rec for. If it fails, the device is as it was.
func (k *Kernel) Attach(rec queue.Record, shape queue.Shape, id queue.Identity) (queue.Queue, error) {
	q, err := k.newQueue(rec, shape, id, layout.New(), 0)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", rec.Interface, err)
	}
	if err = k.stillAsPlanned(rec); err == nil {
		if err = q.complete(shape, false); err == nil {
			return q, nil
		}
		// Without privilege nothing was done, and nothing can be undone.
		if undo := k.Detach(rec); undo != nil && !errors.Is(undo, queue.ErrPrivilege) {
			err = fmt.Errorf("%w; undoing it failed too (run aqmctl detach): %w", err, undo)
		}
	}
	q.Close()
	return nil, fmt.Errorf("%s: %w", rec.Interface, err)
}

// Adopt takes over a queue that another process left, and finishes it if that
// one was cut short. The program is swapped in one step, and no packet is lost.
// The error wraps ErrDisplaced or ErrNoDevice if there is nothing to adopt.
func (k *Kernel) Adopt(rec queue.Record, shape queue.Shape, id queue.Identity) (queue.Queue, error) {
	previous, _ := k.programID(rec) // there is none if it was cut short
	// A pod's tables must hold the lanes that it has. A tree that cannot be read fails below.
	found := layout.New()
	if index, err := k.carrier(rec); err == nil && shape.Pod {
		if t, _, err := tree.Read(k.transport, index, rec.ZeroTxQueue, shape.Framing); err == nil {
			found = t.Layout()
		}
	}
	q, err := k.newQueue(rec, shape, id, found, previous)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", rec.Interface, err)
	}
	if _, err = k.carrier(rec); err == nil {
		if err = q.complete(shape, true); err == nil {
			return q, nil
		}
	}
	q.Close()
	return nil, fmt.Errorf("%s: %w", rec.Interface, err)
}

func (k *Kernel) newQueue(rec queue.Record, shape queue.Shape, id queue.Identity, found layout.Layout, previous uint32) (_ *Queue, err error) {
	if err := errors.Join(rec.Validate(), tree.Validate(shape)); err != nil {
		return nil, err
	}
	q := &Queue{k: k, record: rec}
	if q.dev, err = k.Link(rec.Index); err != nil {
		return nil, err
	}
	programs, err := k.loader()
	if err != nil {
		return nil, err
	}
	if q.program, err = programs.Load(id, program.SizeFor(shape, found), program.NeedsPolicy(shape), previous); err != nil {
		return nil, err
	}
	q.Memory = q.program.ForTick()
	return q, nil
}

// complete takes every step of an attachment that has not been taken. The program
// is told all before it sees a packet, and the redirect comes last.
func (q *Queue) complete(shape queue.Shape, adopting bool) (err error) {
	k, rec := q.k, q.record
	q.index = rec.Index
	if rec.OnIFB() {
		if q.index, err = k.RaiseIFB(rec, q.dev); err != nil {
			return err
		}
	}
	if !adopting {
		q.tree = tree.New(k.transport, q.index, rec.ZeroTxQueue, !k.mustOffload(q.dev, rec.Direction))
	} else if q.tree, q.found, err = tree.Read(k.transport, q.index, rec.ZeroTxQueue, shape.Framing); err != nil {
		return err
	}
	if !rec.OnIFB() {
		q.tree.SendTBF = k.withoutOffload(rec)
	}
	if err := q.set(shape, q.dev); err != nil {
		return err
	}
	if !q.installed {
		if err := q.program.Install(q.install); err != nil {
			return err
		}
	}
	switch {
	case rec.Lower != nil:
		err = k.addLowerRedirect(rec, q.index)
	case rec.Direction == queue.Ingress:
		err = k.addRedirect(rec, q.index)
	}
	if err == nil && rec.Direction == queue.Ingress {
		k.ingress.Store(rec.Index, q)
	}
	return err
}

// stillAsPlanned keeps Attach, and its undo, from destroying what rec does not hold.
func (k *Kernel) stillAsPlanned(rec queue.Record) error {
	if err := k.lowerFree(rec); err != nil {
		return err
	}
	if rec.Direction == queue.Ingress {
		return k.ingressFree(rec)
	}
	saved := restore.In(rec)
	root, err := k.Qdisc(rec.Index, rtnl.RootParent)
	switch {
	case err != nil:
		return err
	case tree.IsOurRoot(root):
		return queue.ErrAttached
	case root.Handle != 0 && (len(saved.Qdiscs) == 0 || saved.Qdiscs[0].Handle != root.Handle):
		return fmt.Errorf("%w: its root qdisc has just changed to %v", queue.ErrRefused, root)
	}
	return nil
}

// carrier returns the index of the device that has rec's tree at its root.
func (k *Kernel) carrier(rec queue.Record) (int, error) {
	index := rec.Index
	if rec.OnIFB() {
		ifb, found, err := k.IFBOf(rec.Index, rec.Direction)
		if err != nil {
			return 0, err
		} else if !found {
			return 0, fmt.Errorf("%w: %s is gone", queue.ErrDisplaced, device.IFBName(rec.Index, rec.Direction))
		}
		index = ifb.Index
	}
	root, err := k.Qdisc(index, rtnl.RootParent)
	switch {
	case err != nil:
		return 0, err
	case root.Kind == "":
		return 0, queue.ErrDisplaced
	case !tree.IsOurRoot(root):
		return 0, fmt.Errorf("%w: the root qdisc is now %s", queue.ErrDisplaced, root.Kind)
	}
	return index, nil
}
