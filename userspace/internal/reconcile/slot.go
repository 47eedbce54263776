package reconcile

import (
	"errors"
	"io/fs"
	"math/rand/v2"
	"sync"
	"time"

	"aqmctl/internal/api"
	"aqmctl/internal/machine"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
	"aqmctl/internal/shaper"
	"aqmctl/userspace/internal/journal"
)

// slot is all that is known of one device, by its index.
type slot struct {
	m     *Manager
	index int

	// The manager's lock covers these.
	users    int
	counted  bool
	lastName string
	// lastLabels outlast a detach that fails, so that it can be asked for again.
	lastLabels map[string]string

	mu        sync.Mutex
	entry     journal.Entry
	loaded    bool  // the journal has been read
	journaled bool  // entry is in the journal
	staleFile bool  // the journal has a file that does not count
	corrupt   error // why that file could not be read
	// stray is set while entry holds trees that were found with no journal. They
	// are left on their fallback until someone says what to do with them.
	stray       bool
	sides       map[queue.Direction]*side
	batches     *machine.BatchClaim
	batchesFail bool   // and the log has said so
	yieldsTo    string // the device whose htb keeps batch=auto off
	// trouble is why the kernel last could not be brought in line with entry.
	trouble error
	backoff time.Duration
	follower
	timer *time.Timer
}

// side is the running controller of one direction.
type side struct {
	shaper   *shaper.Shaper
	eff      settings.Effective
	dev      queue.Device
	arrivals arrivals
}

func newSlot(m *Manager, index int) *slot {
	s := &slot{m: m, index: index, sides: map[queue.Direction]*side{}}
	s.batches = m.batches.ForDevice(index, m.journal.Path(index))
	s.clear()
	return s
}

// clear forgets the attachment, and touches neither the kernel nor the journal.
func (s *slot) clear() {
	s.letGo()
	s.entry = journal.Entry{
		Index: s.index, HashKey: rand.Uint64(), // the global source is ChaCha8, seeded by the kernel
		Trees:     map[queue.Direction]queue.Record{},
		Displaced: map[queue.Direction]string{},
	}
	s.journaled, s.staleFile, s.stray, s.corrupt, s.trouble = false, false, false, nil, nil
}

// letGo stops the controllers and the timer.
func (s *slot) letGo() {
	for dir := range s.sides {
		s.stopSide(dir)
	}
	if s.timer != nil {
		s.timer.Stop()
	}
}

func (s *slot) stopSide(dir queue.Direction) {
	if side := s.sides[dir]; side != nil {
		s.m.history.Release(side.shaper)
		side.shaper.Close()
		delete(s.sides, dir)
	}
}

func (s *slot) load() {
	if s.loaded {
		return
	}
	s.loaded = true
	entry, err := s.m.journal.Read(s.index)
	if err != nil {
		if s.journaled {
			s.clear()
		}
		if !errors.Is(err, fs.ErrNotExist) {
			s.corrupt = err
		}
		return
	}
	s.clear()
	if entry.Trees == nil {
		entry.Trees = s.entry.Trees
	}
	if entry.Displaced == nil {
		entry.Displaced = s.entry.Displaced
	}
	s.entry, s.journaled = entry, true
	if entry.Settings != nil {
		s.m.keep(entry.Interface, entry.Intent)
	}
}

// recover takes note of a tree that was found in the kernel.
func (s *slot) recover(rec queue.Record) {
	if !s.journaled {
		s.entry.Interface, s.entry.Trees[rec.Direction] = rec.Interface, rec
		s.entry.Recovered, s.stray = true, true
		s.entry.Begin()
	}
}

// save makes the journal say what the slot does.
func (s *slot) save() error {
	if s.empty() {
		if err := s.m.journal.Remove(s.index); err != nil {
			return err
		}
		s.clear()
		return nil
	}
	if s.stray {
		return nil
	}
	if err := s.m.journal.Write(s.entry); err != nil {
		return err
	}
	s.journaled, s.staleFile, s.corrupt = true, false, nil
	return nil
}

func (s *slot) empty() bool { return s.entry.Settings == nil && len(s.entry.Trees) == 0 }

func (s *slot) vacant() bool { return s.empty() && !s.journaled && !s.staleFile && s.section == "" }

func (s *slot) source() api.Source {
	if s.entry.Settings == nil {
		return ""
	}
	return s.entry.Settings.Source
}

// wakeWhenDue has the slot tended at the end of its trial, or for a retry.
func (s *slot) wakeWhenDue() {
	if s.m.lookAt == nil {
		return
	}
	const never = time.Duration(1<<63 - 1)
	wait := never
	if s.trouble == nil {
		s.backoff = 0
	} else {
		s.backoff = min(max(2*s.backoff, time.Second/4), time.Minute)
		wait = s.backoff
	}
	if s.entry.Trial != nil {
		// A timer stands still while the machine is suspended, and the trial does not.
		wait = min(wait, max(s.entry.Trial.Until-machine.SinceBoot(), s.backoff), time.Minute)
	}
	if until := time.Until(s.retryAt); !s.retryAt.IsZero() {
		wait = min(wait, max(until, s.backoff))
	}
	if s.timer != nil {
		s.timer.Stop()
	}
	if wait != never {
		s.timer = time.AfterFunc(wait, func() { s.m.lookAt(s.index) })
	}
}
