package shaper

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/human"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
	"aqmctl/internal/shaper/sensor"
)

// A watch is a shaper as its line's watcher sees it. One that has been replaced
// changes nothing.
type watch struct {
	shaper  *Shaper
	watcher *sensor.Watcher

	// These are guarded by Shaper.mu.
	offered, sent framed
}

// framed adds a line's framing to a count that only rises.
type framed struct {
	bytes, packets uint64
	total          units.Size
}

// sameLine reports whether a watcher of one set of settings will do for another.
func sameLine(a, b settings.Effective) bool {
	f, g := a.Following, b.Following
	return a.Rate == b.Rate && f.On == g.On && f.Auto == g.Auto && f.Least == g.Least && f.Most == g.Most && f.Silent == g.Silent &&
		slices.Equal(f.Reflectors, g.Reflectors) && slices.Equal(a.Policy.Exempt, b.Policy.Exempt)
}

// goOnFrom returns the followed rate to keep under new settings, or 0. A rate that
// is given anew is started from, and under rate=auto the one that was last found.
func (s *Shaper) goOnFrom(e settings.Effective) units.Rate {
	f, was := e.Following, s.given
	if restated := f.Auto != was.Following.Auto || !f.Auto && e.Rate != was.Rate; !f.On || restated || s.followed == 0 {
		return s.recall(e)
	}
	return f.Hold(s.followed)
}

// Rates keeps the rates that were found, by a device's name, which outlasts the device.
// Its methods may be called from any goroutine, and do not wait.
type Rates interface {
	// Recall returns 0 if none is known.
	Recall(device string, dir queue.Direction) units.Rate
	Keep(device string, dir queue.Direction, rate units.Rate)
}

// recall returns the rate that rate=auto starts from, or 0.
func (s *Shaper) recall(e settings.Effective) units.Rate {
	if s.loop.Rates == nil || !e.Following.Auto || e.Pod {
		return 0
	}
	if rate := s.loop.Rates.Recall(s.dev.Name, s.record.Direction); rate > 0 {
		return e.Following.Hold(rate)
	}
	return 0
}

// watchLine starts to watch under the settings in force. The caller holds slow.
func (s *Shaper) watchLine() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.unwatch()
	f := s.given.Following
	if s.given.Pod && !f.On {
		return // no line lies beyond a pod's limit
	}
	s.watch = &watch{shaper: s}
	least, most := f.Limits(s.inForce.rate)
	s.watch.watcher = s.loop.sensors.Watch(s.watch, sensor.Config{
		Index: s.dev.Index, Inbound: s.record.Direction == queue.Ingress, Rate: s.inForce.rate,
		Follow: f.On, Guess: f.Auto && s.inForce.rate == s.given.Rate, Least: least, Most: most, Reflectors: f.Reflectors, Probe: !f.Silent && len(f.Reflectors) == 0,
		Exempt: s.given.Policy.Exempt, Lower: s.record.Lower,
	})
}

func (s *Shaper) unwatch() {
	if s.watch != nil {
		s.watch.watcher.Close()
		s.watch = nil
	}
}

// resume goes on from the rate that the last daemon had followed to, or that was last found.
func (s *Shaper) resume() {
	_ = s.change(func() error {
		if found, f := cmp.Or(s.queue.FoundRate(), s.recall(s.given)), s.given.Following; found > 0 && f.On {
			s.tendErr = s.refit(s.dev, s.given, f.Hold(found))
		}
		s.watchLine()
		return nil
	})
}

func (w *watch) Follow(rate units.Rate, found bool) error {
	s := w.shaper
	return s.change(func() error {
		if s.watch != w {
			return errClosed
		}
		if err := s.step(rate); err != nil {
			return fmt.Errorf("follow the line to %s: %w", human.Amount(float64(rate), "bit/s"), err)
		}
		if found && s.loop.Rates != nil && !s.given.Pod {
			s.loop.Rates.Keep(s.dev.Name, s.record.Direction, rate)
		}
		return nil
	})
}

// fitSlack is how far a followed rate may go from the one that the target and the limit
// were derived for. They are no more exact than that.
const fitSlack = 1.25

// step changes the rate alone, unless it has gone far.
func (s *Shaper) step(rate units.Rate) error {
	scale := float64(rate) / float64(s.inForce.derivedAt)
	if max(scale, 1/scale) > fitSlack {
		return s.refit(s.dev, s.given, rate)
	}
	if err := s.queue.SetRate(paidFor(rate, s.inForce.paid)); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.followed, s.inForce.rate = rate, rate
	s.ticker.Scale(scale)
	return nil
}

// Within holds slow, so that the namespace is not let go of meanwhile.
func (w *watch) Within(f func() error) error {
	return w.shaper.change(func() error { return w.shaper.loop.kernel.Inside(f) })
}

func (w *watch) Carried() sensor.Count {
	w.shaper.mu.Lock()
	defer w.shaper.mu.Unlock()
	return w.count()
}

func (w *watch) count() sensor.Count {
	var waiting units.Size
	if s, now := w.shaper, queue.Now(); s.watch == w {
		latest := s.queue.Latest(now)
		waiting = max(latest.Bytes-s.inForce.rate.Size(max(now.Sub(latest.At), 0)), 0)
		w.offered.reach(latest.Admitted+latest.DroppedBytes, latest.AdmittedPackets+latest.Dropped, s)
		w.sent.reach(latest.Admitted-min(uint64(waiting), latest.Admitted), latest.AdmittedPackets, s)
	}
	return sensor.Count{Offered: w.offered.total, Sent: w.sent.total, Waiting: waiting}
}

func (c *framed) reach(bytes, packets uint64, s *Shaper) {
	if bytes > c.bytes {
		size := units.Size(bytes - c.bytes)
		mean := min(max(size/units.Size(cmp.Or(packets-c.packets, 1)), leastFrame), units.Size(s.dev.MTU)+s.dev.Header)
		*c = framed{bytes, packets, c.total + size*s.given.Framing.Cost(mean, s.dev.Header)/mean}
	}
}

// leastFrame is a bare acknowledgement.
const leastFrame = 54

// nudge lets the watcher of a fixed rate look, if it is time. The caller holds mu.
func (w *watch) nudge() {
	if w != nil {
		w.watcher.Nudge(time.Now(), w.count)
	}
}
