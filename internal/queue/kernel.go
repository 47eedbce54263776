package queue

import (
	"context"
)

// Kernel is the traffic control of one network namespace. Its methods may be
// called from any goroutine.
type Kernel interface {
	// Device finds an interface by its name or one of its altnames, and DeviceAt by
	// its index, which a rename does not change.
	Device(name string) (Device, error)
	DeviceAt(index int) (Device, error)
	// Devices lists the interfaces, without those that are ours.
	Devices() ([]Device, error)
	// Watch reports changes from now until ctx ends, and then closes the channel.
	Watch(ctx context.Context) (<-chan Event, error)

	// Plan works out what attaching would displace, and refuses what must stay. It
	// changes nothing.
	Plan(dev Device, dir Direction, shape Shape, replace bool) (Record, error)
	// Foresee returns the warnings that a queue of that shape would have.
	Foresee(dev Device, dir Direction, shape Shape) []string
	// Attach builds what Plan made rec for. If it fails, the device is as it was.
	Attach(rec Record, shape Shape, id Identity) (Queue, error)
	// Adopt takes over a queue that another process left, and loses no packet.
	Adopt(rec Record, shape Shape, id Identity) (Queue, error)
	// Expect prepares for count more calls of Attach, which then return sooner.
	Expect(count int) error
	// WaitAlarm blocks until a queue that was told to Sleep needs its tick, and
	// returns its Identity.Alarm. It fails after Silence. One goroutine may call it.
	WaitAlarm() (uint32, error)
	Silence()

	// Check says whether rec's queue is still there.
	Check(rec Record) (Health, error)
	// Peek reads a queue that this process does not hold.
	Peek(rec Record) (Status, error)
	// Find reads from the kernel the attachments of the named device, or of all
	// given "". The Records lack what was displaced.
	Find(name string) ([]Record, error)
	// Detach removes a queue and puts back what it displaced. It may be repeated.
	Detach(rec Record) error

	// Merging lists the features that make a device's ingress queue lose packets.
	// Add them to its Record, and store that, before turning them off.
	Merging(index int) []Feature
	SetFeature(f Feature, on bool) error

	// Inside calls f on a thread in the namespace.
	Inside(f func() error) error

	Inspector
	Directory
	// Close frees the descriptors. What was attached stays.
	Close() error
}

// Identity is what sets one attachment's program apart.
type Identity struct {
	// HashKey keys the hash of flows. It stays the same across daemons.
	HashKey uint64
	Alarm   uint32
}

// Inspector tells what a kernel can do, and what would take packets past a queue.
type Inspector interface {
	// Needs lists what attachments need of the kernel.
	Needs() []Need
	// Try loads the program, and uses each Need in a scratch namespace.
	Try() Trial
	// DefaultRoutes returns the devices by which IPv4 and IPv6 leave for the Internet.
	DefaultRoutes() []Device
	// IngressWarnings names what may take a device's packets before we see them.
	IngressWarnings(dev Device) []string
	// OthersHTB names a device that has an htb which is not ours, or returns "".
	OthersHTB() (device string, err error)
	Flowtables() ([]Flowtable, error)
}

// Need is a part of the kernel that attachments are built from.
type Need struct {
	Module string
	// Option is the kernel's build option for it.
	Option string
	// IngressOnly is set if egress works without it.
	IngressOnly bool
}

// Trial is what came of Inspector.Try.
type Trial struct {
	// Program is why the program would not load, and Source how it reads the backlog if it did.
	Program error
	Source  Source
	// Interpreted is set if no JIT compiled it, and Copied if its memory is not mapped.
	Interpreted, Copied bool
	// Conntrack is why hosts behind NAT cannot be looked up.
	Conntrack error
	// Needs has the outcome for each module, unless Scratch says why none was tried.
	Needs   map[string]error
	Scratch error
}
