// Package shaper runs the control loop of each managed direction: queue samples
// come up from the program, a controller decides for each busy lane, and the
// probabilities go back down.
package shaper

import (
	"slices"
	"sync"
	"time"

	"aqmctl/control"
	"aqmctl/internal/datapath"
)

// Loop ticks any number of shapers from one timer.
type Loop struct {
	programs *datapath.Programs
	timer    *timer // set only under mu
	running  sync.WaitGroup
	scratch  scratch

	mu      sync.Mutex
	shapers []*Shaper
	lastID  uint32
}

// scratch is the room that a tick works in. Ticks take turns, so one will do.
type scratch struct {
	samples  []datapath.Sample
	next     [datapath.SampleRing]int16 // the index of the same lane's next sample
	arrivals []control.Arrival
	sample   control.Sample
}

func newScratch() scratch {
	return scratch{
		samples:  make([]datapath.Sample, 0, datapath.SampleRing),
		arrivals: make([]control.Arrival, 0, datapath.SampleRing),
	}
}

// NewLoop starts a loop with no shapers.
func NewLoop() (*Loop, error) {
	timer, err := newTimer()
	if err != nil {
		return nil, err
	}
	programs, err := datapath.OpenPrograms()
	if err != nil {
		timer.close()
		return nil, err
	}
	l := &Loop{programs: programs, timer: timer, scratch: newScratch()}
	l.running.Go(func() { timer.run(l.tickDue) })
	l.running.Go(l.answerAlarms)
	return l, nil
}

// Close stops the loop and closes the shapers that are left.
func (l *Loop) Close() {
	l.timer.close()
	_ = l.programs.Close() // it only ends the wait for alarms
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
	now := datapath.Now()
	next := now.Add(time.Hour)
	for _, s := range l.shapers {
		if s.due <= now {
			// On a multiple of the period, so that shapers wake together.
			period := datapath.Instant(s.tick(datapath.Now(), &l.scratch))
			s.due = (now/period + 1) * period
		}
		next = min(next, s.due)
	}
	l.timer.set(next)
}

func (l *Loop) answerAlarms() {
	for {
		id, err := l.programs.WaitAlarm()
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
			s.rouse()
			s.due = 0
		}
	}
	l.timer.set(0)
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
