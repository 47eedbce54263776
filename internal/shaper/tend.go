package shaper

import (
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/internal/shaper/tick"
)

// retryAfter spaces out work that fails.
const retryAfter = time.Second

// tick steps the controllers. Work that needs netlink goes to a goroutine of its
// own, so that one link's wait for the kernel does not hold up the others.
func (s *Shaper) tick(now queue.Instant, work *tick.Scratch) time.Duration {
	s.mu.Lock()
	defer s.mu.Unlock()
	next := s.ticker.Tick(now, work)
	s.watch.nudge()
	unfit := s.ticker.Frame() != s.inForce.frame || s.ticker.Paid() != s.inForce.paid
	if !s.busy.Load() && (unfit && now >= s.retryAt || s.queue.NeedsTending(now)) {
		s.busy.Store(true)
		go s.tend()
	}
	return next
}

func (s *Shaper) tend() {
	defer s.busy.Store(false)
	_ = s.change(func() error {
		_ = s.queue.Tend() // its failure is among the queue's warnings
		s.mu.Lock()
		resized := s.ticker.Frame() != s.inForce.frame
		s.mu.Unlock()
		if !resized {
			s.tendErr = s.holdBack()
		} else if err := s.refit(s.dev, s.given, s.followed); err != nil {
			s.tendErr = err
		}
		if s.tendErr != nil {
			s.mu.Lock()
			defer s.mu.Unlock()
			s.retryAt = queue.Now().Add(retryAfter)
		}
		return nil
	})
}

// holdBack lowers the queue's rate by what crosses the line unpaid.
func (s *Shaper) holdBack() error {
	s.mu.Lock()
	paid := s.ticker.Paid()
	s.mu.Unlock()
	if paid == s.inForce.paid {
		return nil
	}
	if err := s.queue.SetRate(paidFor(s.inForce.rate, paid)); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.inForce.paid = paid
	return nil
}

func paidFor(rate units.Rate, paid float64) units.Rate {
	return max(units.Rate(float64(rate)*paid), units.Kbit)
}
