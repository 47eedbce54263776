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
	bytes, packets uint64
	carried        units.Size
}

// sameLine reports whether a watcher of one set of settings will do for another.
func sameLine(a, b settings.Effective) bool {
	f, g := a.Following, b.Following
	return a.Rate == b.Rate && f.On == g.On && f.Auto == g.Auto && f.Least == g.Least && f.Most == g.Most &&
		slices.Equal(f.Reflectors, g.Reflectors) && slices.Equal(a.Policy.Exempt, b.Policy.Exempt)
}

// goOnFrom returns the followed rate to keep under new settings, or 0. A rate that
// is given anew is started from.
func (s *Shaper) goOnFrom(e settings.Effective) units.Rate {
	f, was := e.Following, s.given
	if restated := f.Auto != was.Following.Auto || !f.Auto && e.Rate != was.Rate; !f.On || restated || s.followed == 0 {
		return 0
	}
	return f.Hold(s.followed)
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
	s.watch.watcher = sensor.Watch(s.watch, sensor.Config{
		Index: s.dev.Index, Inbound: s.record.Direction == queue.Ingress, Rate: s.inForce.rate,
		Follow: f.On, Least: f.Least, Most: f.Most, Reflectors: f.Reflectors, Exempt: s.given.Policy.Exempt,
	})
}

func (s *Shaper) unwatch() {
	if s.watch != nil {
		s.watch.watcher.Close()
		s.watch = nil
	}
}

// resume goes on from the rate that the last daemon had followed to.
func (s *Shaper) resume() {
	_ = s.change(func() error {
		if found, f := s.queue.FoundRate(), s.given.Following; found > 0 && f.On {
			s.tendErr = s.refit(s.dev, s.given, f.Hold(found))
		}
		s.watchLine()
		return nil
	})
}

func (w *watch) Follow(rate units.Rate) error {
	s := w.shaper
	return s.change(func() error {
		if s.watch != w {
			return errClosed
		}
		if err := s.refit(s.dev, s.given, rate); err != nil {
			return fmt.Errorf("follow the line to %s: %w", human.Amount(float64(rate), "bit/s"), err)
		}
		return nil
	})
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

// count adds what has crossed the line: all that was offered on the way in, and
// what has left the queue on the way out.
func (w *watch) count() sensor.Count {
	s, now := w.shaper, queue.Now()
	if s.watch != w {
		return sensor.Count{Bytes: w.carried, Packets: w.packets}
	}
	latest := s.queue.Latest(now)
	bytes, packets := latest.Admitted, latest.AdmittedPackets
	if s.record.Direction == queue.Ingress {
		bytes, packets = bytes+latest.DroppedBytes, packets+latest.Dropped
	} else {
		bytes -= min(bytes, uint64(max(latest.Bytes-s.inForce.rate.Size(max(now.Sub(latest.At), 0)), 0)))
	}
	if bytes > w.bytes {
		size := units.Size(bytes - w.bytes)
		mean := min(max(size/units.Size(cmp.Or(packets-w.packets, 1)), leastFrame), units.Size(s.dev.MTU)+s.dev.Header)
		w.carried += size * s.given.Framing.Cost(mean, s.dev.Header) / mean
		w.bytes, w.packets = bytes, packets
	}
	return sensor.Count{Bytes: w.carried, Packets: w.packets}
}

// leastFrame is a bare acknowledgement.
const leastFrame = 54

// nudge lets the watcher of a fixed rate look, if it is time. The caller holds mu.
func (w *watch) nudge() {
	if w != nil {
		w.watcher.Nudge(time.Now(), w.count)
	}
}
