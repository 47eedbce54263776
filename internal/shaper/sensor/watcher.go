// Package sensor watches the queue that forms beyond ours, in a modem or at the
// provider. It times a sample of the device's own TCP traffic, and pings the
// reflectors that the user has named. From that it steers a shaper's rate by
// follow.Follower, or at a fixed rate notices that the line is slower.
package sensor

import (
	"context"
	"net/netip"
	"sync"
	"time"

	"aqmctl/control/units"
)

// A Link is one shaped direction of a device. Its methods are called from the
// watcher's goroutine, perhaps once more after Close.
type Link interface {
	Carried() Count
	// Follow sets the rate.
	Follow(units.Rate) error
	// Within runs f on a thread in the device's network namespace.
	Within(f func() error) error
}

// Count is what has crossed the line so far.
type Count struct {
	// Bytes are of the line's time, so with its framing.
	Bytes   units.Size
	Packets uint64
}

// Config says what to watch.
type Config struct {
	// Index is the real device's, and Inbound is set for what arrives there.
	Index   int
	Inbound bool
	// Rate is the rate in force. With Follow it moves between Least and Most, either
	// of which may be 0.
	Rate, Least, Most units.Rate
	Follow            bool
	Reflectors        []netip.Addr
	// Exempt are far ends that do not lie across the line.
	Exempt []netip.Prefix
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
	// Source is "tcp", "reflectors", "tcp+reflectors", or "none".
	Source string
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
	ctx    context.Context
	stop   context.CancelFunc

	mu     sync.Mutex
	status Status
	survey survey
}

// Watch starts to follow the line, or at a fixed rate waits for Nudge.
func Watch(link Link, c Config) *Watcher {
	w := &Watcher{link: link, config: c, status: Status{State: Fixed, Source: NoSource}}
	w.ctx, w.stop = context.WithCancel(context.Background())
	if c.Follow {
		w.status.State = Holding
		go w.follow()
	}
	return w
}

// Close does not wait, as the kernel takes tens of milliseconds over a packet socket's end.
func (w *Watcher) Close() { w.stop() }

func (w *Watcher) Status() Status {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.status
}

func (w *Watcher) update(change func(*Status)) {
	w.mu.Lock()
	defer w.mu.Unlock()
	change(&w.status)
}
