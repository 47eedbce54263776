package queue

import (
	"encoding/json"
	"fmt"
)

// Record is all that Detach needs to undo an attachment, however far it got.
// Store it, as JSON, before calling Attach.
type Record struct {
	// Interface is the name at the time. Index finds the device after a rename.
	Interface string    `json:"interface"`
	Index     int       `json:"index"`
	Direction Direction `json:"direction"`
	// DeviceKind and Address tell the device from a later one with its index.
	DeviceKind string `json:"device_kind,omitempty"`
	Address    string `json:"address,omitempty"`
	// ZeroTxQueue is set if txqueuelen was 0, which adding a qdisc changes.
	ZeroTxQueue bool `json:"zero_txqueuelen,omitempty"`

	// Lower is set if the queue takes the device's frames at the port below it.
	Lower *Lower `json:"lower,omitempty"`
	// IFB names the device that carries the tree on ingress, or with a Lower.
	IFB string `json:"ifb,omitempty"`
	// AddsHook is set if there was no clsact or ingress qdisc to share.
	AddsHook bool `json:"adds_hook,omitempty"`
	// Priority is that of the redirect to the ifb.
	Priority uint16 `json:"priority,omitempty"`

	// Features were on, and may have been turned off since. Detach turns them on.
	Features []Feature `json:"features,omitempty"`

	// Displaces names what the attachment takes the place of, for people.
	Displaces []string `json:"displaces,omitempty"`
	// Saved is what has to be built again: a configured root with all below
	// it, or other tools' redirects. Only the loader can read it.
	Saved json.RawMessage `json:"saved,omitempty"`
	// Warnings are what the user should know before attaching.
	Warnings []string `json:"warnings,omitempty"`
}

// Feature is one of those that ethtool -k lists, of the device with that index.
type Feature struct {
	Index int    `json:"index"`
	Name  string `json:"name"`
}

// OnIFB reports whether the tree is on an ifb, and not on the device itself.
func (r Record) OnIFB() bool { return r.Direction == Ingress || r.Lower != nil }

func (r Record) Validate() error {
	if r.Index <= 0 || r.Direction != Egress && r.Direction != Ingress {
		return fmt.Errorf("the record of %q is damaged: it has index %d and direction %q", r.Interface, r.Index, r.Direction)
	}
	return nil
}

// Describes reports whether the device at the Record's index is still the one
// that it was made for, judged without the help of our tree.
func (r Record) Describes(dev Device) bool {
	if dev.Kind != r.DeviceKind {
		return false
	}
	if r.Address != "" {
		return dev.Address == r.Address
	}
	return dev.Name == r.Interface
}

// State is what has become of an attachment.
type State int

// The states that Check tells apart.
const (
	Intact State = iota
	// Displaced means that a vital part is missing. Call Detach at once: a redirect
	// whose ifb is gone or down drops all that the device receives.
	Displaced
	// Gone means that the device no longer exists. Detach removes its ifb.
	Gone
)

// Health is the verdict of Check.
type Health struct {
	State  State
	Reason string
	// Device is the interface as it is now, unless it is Gone.
	Device Device
	// Warnings name what may take packets before they reach the tree.
	Warnings []string
	// Bypass says how flow offload takes traffic past an Intact queue, if it does.
	Bypass string
	// Misplaced is set if a new Plan would put the queue in a better place.
	Misplaced bool
}
