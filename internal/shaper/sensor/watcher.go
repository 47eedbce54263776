// Package sensor watches the queue that forms beyond ours, in a modem or at the
// provider. It times a sample of the device's own TCP traffic, and where that tells
// nothing it pings. From that it steers a shaper's rate by follow.Line, or at a fixed
// rate notices that the line is slower.
package sensor

import (
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"aqmctl/control/follow"
	"aqmctl/control/units"
	"aqmctl/internal/queue"
)

// A Link is one shaped direction of a device. Its methods are called from the
// sensor's goroutine, perhaps once more after Close.
type Link interface {
	Carried() Count
	// Follow sets the rate. Found is set once that comes of a measurement of the line.
	Follow(rate units.Rate, found bool) error
	// Within runs f on a thread in the device's network namespace.
	Within(f func() error) error
}

// Count is what has come to a queue so far, and what has left it, with the line's framing.
// Waiting is what it holds now.
type Count struct{ Offered, Sent, Waiting units.Size }

// crossed is what the line has had of it.
func (c Count) crossed(way follow.Way) units.Size {
	if way == follow.In {
		return c.Offered
	}
	return c.Sent
}

// Config says what to watch.
type Config struct {
	// Index is the real device's, and Inbound is set for what arrives there.
	Index   int
	Inbound bool
	// Lower is set if the queue is at the port below the device.
	Lower *queue.Lower
	// Rate is the rate in force. With Follow it moves between Least and Most.
	Rate, Least, Most units.Rate
	Follow            bool
	// Guess is set if Rate is no figure of the line's: none was given, and none has been found.
	Guess bool
	// Reflectors are pinged if there are any. Else, with Probe, the sensor finds its own targets.
	Reflectors []netip.Addr
	Probe      bool
	// Exempt are far ends that do not lie across the line.
	Exempt []netip.Prefix
}

func (c Config) way() follow.Way {
	if c.Inbound {
		return follow.In
	}
	return follow.Out
}

// State is what a watcher does with the rate.
type State string

const (
	Fixed     State = "fixed"
	Following State = "following"
	Holding   State = "holding" // it would follow, but has no signal
)

// Status is what a watcher last saw.
type Status struct {
	State State
	Delay time.Duration
	// Source is "tcp", "probes", "reflectors", "tcp+reflectors", or "none".
	Source string
	// Blind says why a busy direction has no signal, if so.
	Blind string
	// Carries is the line's rate, where that has been seen to be under a fixed one.
	Carries units.Rate
	// Err is why it cannot measure or steer.
	Err error
}

// NoSource is the Source while there is no signal.
const NoSource = "none"

// A Watcher watches one direction. It is safe for concurrent use.
type Watcher struct {
	link   Link
	config Config
	closed atomic.Bool

	mu     sync.Mutex
	status Status
	survey survey
}

// Close does not wait, as the kernel takes tens of milliseconds over a packet socket's end.
func (w *Watcher) Close() { w.closed.Store(true) }

func (w *Watcher) Status() Status {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.status
}

func (w *Watcher) report(s Status) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.status = s
}
