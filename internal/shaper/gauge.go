package shaper

import (
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/internal/shaper/sensor"
)

// A Gauge is the little of a Report that a history needs. Its counts only rise.
type Gauge struct {
	At      queue.Instant
	Rate    units.Rate
	Follows bool
	// Bytes were let in, and Dropped counts packets.
	Bytes, Dropped uint64
	// Load is what has come to an ingress or left an egress, with the line's framing.
	Load units.Size
	// Waits counts the packets for bulk lanes, and WaitSeconds sums what they found there.
	Waits       uint64
	WaitSeconds float64
	// LineDelay means something only if LineTimed is set.
	LineDelay time.Duration
	LineTimed bool
	// SlowLine is set while the line is known to carry less than the rate.
	SlowLine bool
}

// Gauge asks nothing of the kernel, and waits for no change. ok is false once the shaper is closed.
func (s *Shaper) Gauge() (g Gauge, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ticker == nil {
		return g, false
	}
	now := queue.Now()
	latest, waits := s.queue.Latest(now), s.ticker.Delays()
	g = Gauge{At: now, Rate: s.inForce.rate, Follows: s.given.Following.On, Bytes: latest.Admitted, Dropped: latest.Dropped, WaitSeconds: waits.SumSeconds}
	for _, count := range waits.Counts {
		g.Waits += count
	}
	if s.watch != nil {
		line, count := s.watch.watcher.Status(), s.watch.count()
		g.LineDelay, g.LineTimed, g.SlowLine = line.Delay, line.Source != sensor.NoSource, line.Carries > 0
		if g.Load = count.Sent; s.record.Direction == queue.Ingress {
			g.Load = count.Offered
		}
	}
	return g, true
}

// MeterUsage begins to count each host's bytes.
func (s *Shaper) MeterUsage() queue.UsageMeter { return s.queue.MeterUsage() }
