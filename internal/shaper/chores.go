package shaper

import (
	"time"

	"aqmctl/internal/datapath"
)

// correctEvery is how often a modelled queue is set right while there is one.
const correctEvery = 100 * time.Millisecond

// retryAfter spaces out a chore that fails.
const retryAfter = time.Second

// upkeep is when chores may next be done. It is guarded by Shaper.mu.
type upkeep struct {
	correctAt, retryAt datapath.Instant
}

// tick steps the regulator. Work that needs netlink goes to a goroutine of its
// own, so that one link's wait for the kernel does not hold up the others.
func (s *Shaper) tick(now datapath.Instant, work *scratch) time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.regulator
	next := r.tick(now, work)

	var chore func(*Shaper) error
	switch modelled := r.memory.Source() == datapath.Model; {
	case now < s.upkeep.retryAt || s.busy.Load():
	case !modelled && r.memory.Blind():
		chore = (*Shaper).turnToModel
	case r.wanted > r.built:
		chore = (*Shaper).grow
	case modelled && now >= s.upkeep.correctAt && r.drain.last.At > s.upkeep.correctAt.Add(-correctEvery):
		s.upkeep.correctAt = now.Add(correctEvery)
		chore = (*Shaper).correctModel
	}
	if chore != nil {
		s.busy.Store(true)
		go s.do(chore)
	}
	return next
}

func (s *Shaper) do(chore func(*Shaper) error) {
	defer s.busy.Store(false)
	s.slow.Lock()
	defer s.slow.Unlock()
	if s.program == nil {
		return
	}
	if s.choreErr = chore(s); s.choreErr != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.upkeep.retryAt = datapath.Now().Add(retryAfter)
	}
}

// turnToModel is for a kernel that keeps its qdiscs where the program does not look.
func (s *Shaper) turnToModel() error { return s.swap(datapath.Model, false) }

func (s *Shaper) grow() error {
	s.mu.Lock()
	wanted := s.regulator.wanted
	s.mu.Unlock()

	err := s.tree.Grow(wanted)

	s.mu.Lock()
	defer s.mu.Unlock()
	s.regulator.setLanes(s.tree.Lanes())
	return err
}

func (s *Shaper) correctModel() error {
	before := datapath.Now()
	_, bytes, err := s.tree.Backlog()
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.regulator.correct(bytes, before, datapath.Now())
	return nil
}
