package queue

import (
	"slices"
	"strings"

	"aqmctl/control/units"
)

// Device is a network interface as it was when it was read.
type Device struct {
	Name     string
	AltNames []string
	Index    int
	// Kind is "veth", "tun" and so on, and empty for hardware.
	Kind string
	MTU  int
	// Header is the length of the link header that a qdisc counts.
	Header units.Size
	// Speed is the port's own, or 0 if it does not say.
	Speed    units.Rate
	Up       bool
	Loopback bool
	TxQueues int
	// Switched is set on a port of a switch chip, which forwards without the kernel.
	Switched bool
	// XDP is set if a program sees packets before the kernel's stack does.
	XDP bool
	// Forwards is set if the machine routes what arrives here, by IPv4 or IPv6.
	Forwards bool

	RxPackets, RxBytes uint64

	// Master is the index of the bridge or bond that it is a port of, or 0.
	Master int
	// Parent is that of the device in this namespace that carries its frames, or 0.
	Parent int

	Address    string
	Alias      string
	TxQueueLen uint32
}

// ServesOthers reports whether it may carry the traffic of other hosts than this machine.
func (d Device) ServesOthers() bool { return d.Forwards || d.Master != 0 || d.Kind == "bridge" }

func (d Device) Named(name string) bool { return d.Name == name || slices.Contains(d.AltNames, name) }

// EventKind says what an Event is about.
type EventKind int

// The kinds of Event.
const (
	// LinkChanged: a device appeared, or its name, MTU or state changed.
	LinkChanged EventKind = iota
	// LinkGone: a device was deleted, or left the namespace.
	LinkGone
	// TreeChanged: a qdisc, class, filter or ifb of the device was removed or
	// changed by someone else.
	TreeChanged
	// Resync: events were lost, so anything may have happened to any device.
	Resync
)

// Event is a reason to look at a device again, with Check.
type Event struct {
	Kind EventKind
	// Index is the device's. What happens to an ifb of ours is reported for
	// the device that it serves.
	Index int
	// Name is set for LinkChanged and LinkGone.
	Name string
}

// Flowtable is an nftables fast path, which takes established flows past parts
// of the stack.
type Flowtable struct {
	Name string
	// Hardware is set if the flows are handed to the network card.
	Hardware bool
	// Devices are where it takes packets. A name that ends in * is a prefix.
	Devices []string
}

// Takes reports whether a device is among the flowtable's.
func (f Flowtable) Takes(dev Device) bool {
	return slices.ContainsFunc(f.Devices, func(name string) bool {
		prefix, open := strings.CutSuffix(name, "*")
		return dev.Name == name || open && strings.HasPrefix(dev.Name, prefix)
	})
}
