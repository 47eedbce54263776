package sensor

import (
	"cmp"
	"math"
	"time"

	"aqmctl/control/follow"
)

const (
	// leastChange is the part of the rate for which the kernel is worth troubling.
	leastChange = 0.01
	retryAfter  = 5 * time.Second
)

func (w *Watcher) follow() {
	c := w.config
	m := newMeasurement(w.link, c, follow.NewFollower(c.Rate, c.Least, c.Most, !c.Inbound))
	for {
		var refused error
		err := m.run(w.ctx, func(r reading) bool {
			if rate := r.rate; math.Abs(float64(rate-m.rate)) > leastChange*float64(m.rate) ||
				rate != m.rate && (rate == c.Least || rate == c.Most) {
				if refused = w.link.Follow(rate); refused == nil {
					m.rate = rate
				}
			}
			w.update(func(s *Status) {
				*s = Status{State: Holding, Delay: r.delay, Source: r.source, Err: cmp.Or(refused, r.trouble)}
				if r.source != NoSource {
					s.State = Following
				}
			})
			return true
		})
		w.update(func(s *Status) { *s = Status{State: Holding, Source: NoSource, Err: err} })
		select {
		case <-w.ctx.Done():
			return
		case <-time.After(retryAfter):
		}
	}
}
