package loader

import (
	"fmt"
	"slices"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"aqmctl/internal/direction"
)

// Record is all that Detach needs to undo an attachment, however far it got.
// Store it, as JSON, before calling Attach.
type Record struct {
	// Interface is the name at the time. Index finds the device after a rename.
	Interface string              `json:"interface"`
	Index     int                 `json:"index"`
	Direction direction.Direction `json:"direction"`
	// DeviceKind and Address tell the device from a later one with its index.
	DeviceKind string `json:"device_kind,omitempty"`
	Address    string `json:"address,omitempty"`
	// ZeroTxQueue is set if txqueuelen was 0, which adding a qdisc changes.
	ZeroTxQueue bool `json:"zero_txqueuelen,omitempty"`

	// IFB names the device that carries the tree on ingress.
	IFB string `json:"ifb,omitempty"`
	// AddsHook is set if there was no clsact or ingress qdisc to share.
	AddsHook bool `json:"adds_hook,omitempty"`
	// Priority is that of the redirect to the ifb.
	Priority uint16 `json:"priority,omitempty"`

	// Displaces names what the attachment takes the place of, for people.
	Displaces []string `json:"displaces,omitempty"`
	// Saved is what has to be built again: a configured root with all below
	// it, or other tools' redirects.
	Saved saved `json:"saved,omitzero"`
	// Warnings are what the user should know before attaching.
	Warnings []string `json:"warnings,omitempty"`
}

// saved holds objects ready to be sent to the kernel.
type saved struct {
	// Qdiscs starts with the root.
	Qdiscs  []object `json:"qdiscs,omitempty"`
	Classes []object `json:"classes,omitempty"`
	Filters []object `json:"filters,omitempty"`
}

func (r Record) validate() error {
	if r.Index <= 0 || r.Direction != direction.Egress && r.Direction != direction.Ingress {
		return fmt.Errorf("the record of %q is damaged: it has index %d and direction %q", r.Interface, r.Index, r.Direction)
	}
	return nil
}

// describes reports whether the device at the Record's index is still the one
// that it was made for, judged without the help of our tree.
func (r Record) describes(dev Device) bool {
	if dev.Kind != r.DeviceKind {
		return false
	}
	if r.Address != "" {
		return dev.address == r.Address
	}
	return dev.Name == r.Interface
}

// defaultTxQueue is what the kernel raises a txqueuelen of 0 to.
const defaultTxQueue = 1000

// zeroTxQueue reports whether the device's txqueuelen was 0 before either
// direction was attached. The first to come raises it and the last to leave
// has to put it back, so each htb carries a mark for the other to read.
func (k *Kernel) zeroTxQueue(dev Device) bool {
	if dev.txQueueLen != defaultTxQueue {
		return dev.txQueueLen == 0
	}
	marked := func(index int) bool {
		htb, _ := k.qdisc(index, htbParent) // unreadable is unmarked
		return htb.Handle == htbHandle && parseAttrs(htb.Options).u32(nl.TCA_HTB_DIRECT_QLEN) == directLimitMarked
	}
	ifb, found, _ := k.ifbOf(dev.Index)
	return marked(dev.Index) || found && marked(ifb.Index)
}

// resetTxQueue waits for both directions to be gone: the change empties the
// device's queue, and the next lane added would undo it.
func (k *Kernel) resetTxQueue(rec Record) error {
	index := rec.Index
	dev, err := k.link(index)
	if err != nil || dev.txQueueLen != defaultTxQueue {
		return err
	}
	root, err := k.qdisc(index, rootParent)
	if err != nil || root.isOurRoot() {
		return err
	}
	if rec.Direction == direction.Egress && root.Handle != 0 && !slices.ContainsFunc(rec.Saved.Qdiscs, root.samePlace) {
		return nil // someone's newer root, which a length of 0 could leave with no room
	}
	if _, found, err := k.ifbOf(index); err != nil || found {
		return err
	}
	return k.apply(setLink("put txqueuelen back", index, 0, u32Attr(unix.IFLA_TXQLEN, 0)))
}
