// Package shaper runs the live control of each managed direction, for the daemon
// and the lab alike: it turns settings into a queue's shape, calls the tick on time,
// and does beside it the work that needs the kernel.
package shaper

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"aqmctl/internal/machine"
	"aqmctl/internal/queue"
	"aqmctl/internal/shaper/sensor"
	"aqmctl/internal/shaper/tick"
)

// Loop ticks any number of shapers from one timer.
type Loop struct {
	// Rates may be set before the first shaper starts.
	Rates Rates

	sensors        sensor.Devices
	kernel         queue.Kernel
	timer          *machine.Timer // set only under mu
	running        sync.WaitGroup
	scratch        *tick.Scratch
	keepAcrossExec atomic.Bool

	mu      sync.Mutex
	shapers []*Shaper
	lastID  uint32
}

// NewLoop starts a loop with no shapers.
func NewLoop(kernel queue.Kernel) (*Loop, error) {
	if err := kernel.Expect(0); err != nil {
		return nil, err
	}
	timer, err := machine.NewTimer()
	if err != nil {
		return nil, err
	}
	l := &Loop{kernel: kernel, timer: timer, scratch: tick.NewScratch()}
	l.running.Go(func() { timer.Run(l.tickDue) })
	l.running.Go(l.answerAlarms)
	return l, nil
}

// KeepAcrossExec has each shaper that is closed from now on leave what it knows of its
// flows to the program that this process executes next.
func (l *Loop) KeepAcrossExec() { l.keepAcrossExec.Store(true) }

// Close stops the loop and closes the shapers that are left.
func (l *Loop) Close() {
	l.timer.Close()
	l.kernel.Silence()
	l.running.Wait()

	l.mu.Lock()
	left := slices.Clone(l.shapers)
	l.mu.Unlock()
	for _, s := range left {
		s.Close()
	}
}

// tickDue ticks the shapers whose time has come, and sets the timer for the next.
func (l *Loop) tickDue() {
	l.mu.Lock()
	defer l.mu.Unlock()
	now := queue.Now()
	next := now.Add(time.Hour)
	for _, s := range l.shapers {
		if s.due <= now {
			// On a multiple of the period, so that shapers wake together.
			period := queue.Instant(s.tick(queue.Now(), l.scratch))
			s.due = (now/period + 1) * period
		}
		next = min(next, s.due)
	}
	l.timer.Set(next)
}

func (l *Loop) answerAlarms() {
	for {
		id, err := l.kernel.WaitAlarm()
		if err != nil {
			// Closed. Were it anything else, the slow tick would still see a queue.
			return
		}
		l.wake(id)
	}
}

// wake has a shaper tick at once, and stay awake.
func (l *Loop) wake(id uint32) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, s := range l.shapers {
		if s.id == id {
			s.wake()
			s.due = 0
		}
	}
	l.timer.Set(0)
}

func (l *Loop) newID() uint32 {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.lastID++
	return l.lastID
}

func (l *Loop) add(s *Shaper) {
	l.mu.Lock()
	l.shapers = append(l.shapers, s)
	l.mu.Unlock()
	l.wake(s.id)
}

func (l *Loop) remove(s *Shaper) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.shapers = slices.DeleteFunc(l.shapers, func(other *Shaper) bool { return other == s })
}
