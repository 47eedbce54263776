package attach

import (
	"slices"

	"golang.org/x/sys/unix"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/device"
	"aqmctl/loader/internal/restore"
	"aqmctl/loader/internal/rtnl"
	"aqmctl/loader/internal/tree"
)

// defaultTxQueue is what the kernel raises a txqueuelen of 0 to.
const defaultTxQueue = 1000

// zeroTxQueue reports whether the device's txqueuelen was 0 before either
// direction was attached. The first to come raises it and the last to leave
// has to put it back, so each htb carries a mark for the other to read.
func (k *Kernel) zeroTxQueue(dev queue.Device) bool {
	if dev.TxQueueLen != defaultTxQueue {
		return dev.TxQueueLen == 0
	}
	ifb, found, _ := k.IFBOf(dev.Index, queue.Ingress)
	return tree.NotesZeroTxQueue(k.transport, dev.Index) || found && tree.NotesZeroTxQueue(k.transport, ifb.Index)
}

// resetTxQueue waits for both directions to be gone: the change empties the
// device's queue, and the next lane added would undo it.
func (k *Kernel) resetTxQueue(rec queue.Record) error {
	index := rec.Index
	dev, err := k.Link(index)
	if err != nil || dev.TxQueueLen != defaultTxQueue {
		return err
	}
	root, err := k.Qdisc(index, rtnl.RootParent)
	if err != nil || tree.IsOurRoot(root) {
		return err
	}
	if rec.Direction == queue.Egress && root.Handle != 0 && !slices.ContainsFunc(restore.In(rec).Qdiscs, root.SamePlace) {
		return nil // someone's newer root, which a length of 0 could leave with no room
	}
	if _, found, err := k.IFBOf(index, queue.Ingress); err != nil || found {
		return err
	}
	return k.Apply(device.SetLink("put txqueuelen back", index, 0, rtnl.U32Attr(unix.IFLA_TXQLEN, 0)))
}
