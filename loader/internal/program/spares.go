package program

import "sync"

// spares are pods' programs that were loaded before anyone asked. The verifier takes
// longer over a program than all the rest of an attach.
type spares struct {
	mu      sync.Mutex
	ready   []*Program
	filling bool
	closed  bool
	filler  sync.WaitGroup
}

// Stock loads programs in the background until count of them wait for Load.
func (p *Loader) Stock(count int) {
	s := &p.spares
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.filling || s.closed || len(s.ready) >= count {
		return
	}
	s.filling = true
	s.filler.Go(func() {
		for more := true; more; {
			// Load will meet the same error, and has someone to tell.
			d, err := p.newProgram(nil, podSize, false)
			s.mu.Lock()
			if err == nil {
				s.ready = append(s.ready, d)
			}
			more = err == nil && !s.closed && len(s.ready) < count
			s.filling = more
			s.mu.Unlock()
		}
	})
}

// take returns nil if none is ready.
func (s *spares) take() (d *Program) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if last := len(s.ready) - 1; last >= 0 {
		d, s.ready = s.ready[last], s.ready[:last]
	}
	return d
}

func (s *spares) close() {
	s.mu.Lock()
	s.closed = true
	s.mu.Unlock()
	s.filler.Wait()
	for d := s.take(); d != nil; d = s.take() {
		d.Close()
	}
}
