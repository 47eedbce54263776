package shaper

import (
	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/internal/shaper/sensor"
	"aqmctl/internal/shaper/tick"
)

// Report is the state of a shaper at one moment.
type Report struct {
	queue.Status
	tick.State
	// Rate is the one that is given or followed.
	Rate units.Rate
	Line sensor.Status
}

// Report reads the shaper's state. A closed shaper reports nothing.
func (s *Shaper) Report() (r Report) {
	_ = s.change(func() error {
		// A sleeping tick leaves its deadline behind, and may wake or sleep while the queue is read.
		s.mu.Lock()
		wasAsleep := s.ticker.Asleep()
		s.mu.Unlock()
		r.Status = s.queue.Status()
		s.mu.Lock()
		defer s.mu.Unlock()
		r.State, r.Rate = s.ticker.State(queue.Now()), s.inForce.rate
		r.Fallback = r.Fallback && !wasAsleep && !r.Asleep || r.Failure != nil
		s.reportLine(&r)
		if s.mended != "" {
			r.Warnings = append(r.Warnings, s.mended)
		}
		if s.tendErr != nil {
			r.Warnings = append(r.Warnings, s.tendErr.Error())
		}
		return nil
	})
	return r
}
