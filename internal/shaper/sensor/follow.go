package sensor

import (
	"math"
	"sync"
	"time"

	"aqmctl/control/follow"
)

// Devices has one sensor for each followed device of a namespace. The two directions
// share it, since a ping crosses both. The zero value is ready for use.
type Devices struct {
	mu       sync.Mutex
	followed map[int][follow.Ways]*Watcher
}

// Watch starts to follow the line, or at a fixed rate waits for Nudge.
func (d *Devices) Watch(link Link, c Config) *Watcher {
	w := &Watcher{link: link, config: c, status: Status{State: Fixed, Source: NoSource}}
	if !c.Follow {
		return w
	}
	w.status.State = Holding
	d.mu.Lock()
	defer d.mu.Unlock()
	pair, running := d.followed[c.Index]
	if pair[c.way()] = w; d.followed == nil {
		d.followed = map[int][follow.Ways]*Watcher{}
	}
	if d.followed[c.Index] = pair; !running {
		go d.follow(c.Index)
	}
	return w
}

// staff gives a measurement the device's watchers, and reports whether any is left.
func (d *Devices) staff(m *measurement) (left bool) {
	d.mu.Lock()
	pair := d.followed[m.managed]
	for way, w := range pair {
		if w != nil && w.closed.Load() {
			pair[way] = nil
		}
		left = left || pair[way] != nil
	}
	if !left {
		delete(d.followed, m.managed)
	}
	d.mu.Unlock()
	for way := range follow.Ways {
		m.serve(m.lineWay(way), pair[way])
	}
	return left
}

func (d *Devices) follow(index int) {
	m := newMeasurement(index)
	for left := d.staff(m); left; {
		tapped := m.tapped
		err := m.run(func() bool {
			for way := range follow.Ways {
				m.steer(way)
			}
			left = d.staff(m)
			return left && m.findLine() == m.tapped && m.lowerPort().Same(m.lower)
		})
		if err == nil && left {
			m = m.turned()
			left = d.staff(m)
			continue
		}
		for _, s := range m.sides {
			if s.watcher != nil {
				s.watcher.report(Status{State: Holding, Source: NoSource, Err: err})
			}
		}
		if left {
			time.Sleep(idlePings)
			if tapped != index {
				m = newMeasurement(index)
			}
			left = d.staff(m)
		}
	}
}

// steer puts the law's rate in force, and says how things stand.
func (m *measurement) steer(way follow.Way) {
	s, state := &m.sides[way], m.law.State(way)
	if s.watcher == nil {
		return
	}
	status := Status{State: Holding, Delay: s.reading.delay, Source: s.reading.source}
	if c, rate := s.watcher.config, state.Rate; math.Abs(float64(rate-s.rate)) > leastChange*float64(s.rate) ||
		rate != s.rate && (rate == c.Least || rate == c.Most) {
		if status.Err = s.watcher.link.Follow(rate, state.Found); status.Err == nil {
			s.rate = rate
		}
	}
	if status.Source != NoSource {
		status.State = Following
	}
	if status.Source != NoSource || !s.busy(m.now) {
		s.blindSince = m.now
	} else if m.now-s.blindSince > longestAnswer {
		status.Blind = m.prober.excuse(s.watcher.config)
	}
	s.watcher.report(status)
}
