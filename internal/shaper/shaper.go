package shaper

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
	"aqmctl/internal/shaper/tick"
)

// Shaper is one managed direction of one interface: a queue, and the tick that
// controls it.
type Shaper struct {
	loop   *Loop
	id     uint32
	due    queue.Instant // guarded by loop.mu
	record queue.Record
	queue  queue.Queue

	// slow is held across netlink requests, which can wait on other programs for
	// long. A tick never takes it. It is taken before mu.
	slow     sync.Mutex
	dev      queue.Device
	given    settings.Effective
	followed units.Rate // the rate that stands in for the given one, or 0
	mended   string
	tendErr  error
	busy     atomic.Bool // the queue is being tended

	// What is written under both locks may be read under either.
	mu      sync.Mutex
	ticker  *tick.Ticker // nil once closed
	inForce fit
	retryAt queue.Instant
	watch   *watch // nil if there is no line
}

// fit is what the queue was last fitted to, beyond the settings.
type fit struct {
	rate      units.Rate // given or followed
	derivedAt units.Rate // the rate that the rest of the settings were derived for
	frame     units.Size // see Ticker.Frame
	paid      float64    // see Ticker.Paid
}

// Attach builds the queue that the record plans, and starts to control it.
func (l *Loop) Attach(r queue.Record, dev queue.Device, e settings.Effective, hashKey uint64) (*Shaper, error) {
	return l.start(l.kernel.Attach, r, dev, e, hashKey)
}

// Adopt takes over a queue that is there already, and loses no packet.
func (l *Loop) Adopt(r queue.Record, dev queue.Device, e settings.Effective, hashKey uint64) (*Shaper, error) {
	return l.start(l.kernel.Adopt, r, dev, e, hashKey)
}

// Expect prepares for count more calls of Attach, which then return sooner.
func (l *Loop) Expect(count int) { _ = l.kernel.Expect(count) } // NewLoop has seen it succeed

type opener func(queue.Record, queue.Shape, queue.Identity) (queue.Queue, error)

func (l *Loop) start(open opener, r queue.Record, dev queue.Device, e settings.Effective, hashKey uint64) (_ *Shaper, err error) {
	s := &Shaper{loop: l, id: l.newID(), record: r, dev: dev, given: e, inForce: fit{rate: e.Rate, derivedAt: e.Rate, paid: 1}}
	shape := ShapeOf(e, r.Direction)
	if s.queue, err = open(r, shape, queue.Identity{HashKey: hashKey, Alarm: s.id}); err != nil {
		return nil, err
	}
	s.ticker = tick.New(s.queue, configOf(e, shape, dev), queue.Now())
	s.resume()
	l.add(s)
	return s, nil
}

var errClosed = errors.New("the attachment has ended")

// change calls f unless the shaper is closed, and beside no other change.
func (s *Shaper) change(f func() error) error {
	s.slow.Lock()
	defer s.slow.Unlock()
	if s.ticker == nil {
		return errClosed
	}
	return f()
}

// Apply puts new settings in force, or follows a change of the device. If it
// fails, the old ones still hold.
func (s *Shaper) Apply(dev queue.Device, e settings.Effective) error {
	return s.change(func() error {
		same := sameLine(s.given, e)
		if err := s.refit(dev, e, s.goOnFrom(e)); err != nil {
			return err
		}
		if !same {
			s.watchLine()
		}
		s.mended = ""
		s.loop.wake(s.id)
		return nil
	})
}

// refit derives the settings for the rate and the packets of the moment, and gives
// them to the queue and then to the tick.
func (s *Shaper) refit(dev queue.Device, given settings.Effective, followed units.Rate) error {
	s.mu.Lock()
	rate := cmp.Or(followed, given.Rate)
	next := fit{rate: rate, derivedAt: rate, frame: s.ticker.Frame(), paid: 1}
	if followed > 0 {
		next.paid = s.inForce.paid
	}
	s.mu.Unlock()
	e, err := given.At(next.rate)
	if err != nil {
		return err
	}
	// A limit that was given may be too small for larger packets, and then stays.
	if larger, err := e.WithFrame(next.frame); err == nil {
		e = larger
	}
	shape := ShapeOf(e, s.record.Direction)
	held := shape
	held.Rate = paidFor(rate, next.paid)
	if err := s.queue.Set(held, dev); err != nil {
		return err
	}
	s.mu.Lock()
	s.dev, s.given, s.followed, s.inForce = dev, given, followed, next
	s.ticker.Configure(configOf(e, shape, dev), queue.Now())
	s.mu.Unlock()
	s.tendErr = s.holdBack()
	return nil
}

// Mend puts right what someone else has changed in the queue.
func (s *Shaper) Mend() (changed string, err error) {
	err = s.change(func() error {
		if changed, err = s.queue.Mend(); changed != "" {
			s.mended = fmt.Sprintf("someone else changed its %s at %s, and that was undone", changed, time.Now().Format(time.TimeOnly))
		}
		return err
	})
	return changed, err
}

// Flows watches for a while, and returns the flows that sent.
func (s *Shaper) Flows(ctx context.Context, window time.Duration) ([]queue.Flow, error) {
	return s.queue.Flows(ctx, window)
}

// Close stops controlling. The queue stays, on the program's own rule, and at its
// whole rate.
func (s *Shaper) Close() {
	s.loop.remove(s)
	_ = s.change(func() error {
		if s.inForce.paid < 1 {
			_ = s.queue.SetRate(s.inForce.rate) // the queue may be gone
		}
		if s.loop.keepAcrossExec.Load() {
			s.queue.KeepAcrossExec()
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		s.unwatch()
		s.queue.Close()
		s.ticker = nil
		return nil
	})
}

func (s *Shaper) wake() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.ticker.Wake(queue.Now())
}
