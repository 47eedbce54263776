package sensor

import (
	"fmt"
	"time"

	"golang.org/x/sys/unix"
)

// A sensor samples one direction's delay, at a cost that hardly grows with the
// link's rate: arriving packets are thinned at random, and those that leave are
// seen only for a part of each step.
type sensor struct {
	config  Config
	wants   wants
	epoch   time.Time
	tap     *tap
	tracker *tracker
	pinger  *pinger // nil with no reflectors

	openedAt, readAt, pingAt time.Time
	// The packets that the tap has let in since countedAt, and all that have left.
	arrived   int
	left      uint64
	countedAt time.Time
	window    time.Duration
	steps     uint
	// slowPings is the number of pings to come for which the tap stays open a whole
	// step, since one has waited in our queue for longer than the window.
	slowPings int
}

const (
	step = 20 * time.Millisecond
	// budget is the number of packets a second that are looked at, each way.
	budget      = 1000
	leastWindow = time.Millisecond
	recount     = 100 * time.Millisecond
)

func newSensor(c Config) *sensor {
	return &sensor{config: c, epoch: time.Now(), tracker: newTracker(c.Inbound, c.Exempt...), window: step / 3,
		wants: wants{sentTCP: !c.Inbound, icmp: len(c.Reflectors) > 0}}
}

// open makes the sockets in the link's namespace. Call close even if it fails.
func (s *sensor) open(link Link) error {
	if err := link.Within(func() (err error) {
		if s.tap, err = openTap(); err == nil && s.wants.icmp {
			s.pinger, err = openPinger(s.config.Index, s.config.Reflectors)
		}
		return err
	}); err != nil {
		return err
	}
	if err := s.tap.start(s.config.Index, s.wants); err != nil {
		return fmt.Errorf("set up a packet socket: %w", err)
	}
	s.openedAt = time.Now()
	s.readAt, s.countedAt, s.arrived, s.left = s.openedAt, s.openedAt, 0, link.Carried().Packets
	return nil
}

func (s *sensor) close() {
	if s.tap != nil {
		s.tap.close()
	}
	if s.pinger != nil {
		s.pinger.close()
	}
	s.tap, s.pinger = nil, nil
}

// begin starts a step, with a ping if one is due, and returns for how much of
// the step packets that leave are to be seen.
func (s *sensor) begin(now time.Time, pingEvery time.Duration) (window time.Duration, err error) {
	ping := s.pinger != nil && !now.Before(s.pingAt)
	// A short window is put together with the next, to save a wake-up.
	switch s.steps++; {
	case s.config.Inbound:
	case s.window > step/4:
		window = s.window
	case s.steps%2 == 0:
		window = 2 * s.window
	}
	switch {
	case s.pinger != nil && s.pinger.leaving():
		window, s.slowPings = step, 100
	case ping && s.slowPings > 0:
		window = step
		s.slowPings--
	case ping:
		window = max(window, leastWindow)
	}
	if err := s.tap.seeSent(window > 0); err != nil {
		return 0, err
	}
	if ping {
		s.pinger.send()
		s.pingAt = s.pingAt.Add(pingEvery)
		if s.pingAt.Before(now) {
			s.pingAt = now.Add(pingEvery - step)
		}
	}
	return window, nil
}

// awaiting reports whether, since it was opened, it has seen something leave that will be answered.
func (s *sensor) awaiting() bool {
	return s.pinger != nil || s.tracker.sentAt > s.openedAt.Sub(s.epoch)
}

// read reports the sightings since the last read.
func (s *sensor) read(now time.Time, packets uint64, report func(sighting)) error {
	clock, since := now.Sub(s.epoch), now.Sub(s.readAt)
	s.readAt = now
	aged := func(seen sighting, passed time.Duration) {
		seen.Age = clock - passed
		report(seen)
	}
	s.tap.read(now, func(f frame) {
		if !f.sent {
			s.arrived++
		}
		p, ok := parsePacket(f)
		// The kernel stamps by the wall clock, which can be set.
		if !ok || f.age < -step || f.age > since+step {
			return
		}
		at := clock - f.age
		if p.protocol == unix.IPPROTO_TCP {
			s.tracker.take(p, f.sent, at, 1<<s.wants.thinning, aged)
		} else if s.pinger != nil {
			if seen, left, ok := s.pinger.take(p, f.sent, at); ok {
				if s.config.Inbound {
					left = at
				}
				aged(seen, left)
			}
		}
	})
	return s.keepBudget(now, packets)
}

func (s *sensor) keepBudget(now time.Time, packets uint64) error {
	span := now.Sub(s.countedAt)
	if span < recount {
		return nil
	}
	w := s.wants
	perSecond := float64(s.arrived) / span.Seconds()
	for ; perSecond > 1.5*budget && w.thinning < 16; perSecond /= 2 {
		w.thinning++
	}
	for ; perSecond < budget/2 && w.thinning > 0; perSecond *= 2 {
		w.thinning--
		if s.arrived == 0 {
			break
		}
	}
	// Shutting the tap takes a wake-up of its own, which must be worth it.
	s.window = step
	if share := budget * span.Seconds() / float64(packets-s.left+1); share < 0.5 {
		s.window = max(time.Duration(share*float64(step)), leastWindow/2)
	}
	s.arrived, s.left, s.countedAt = 0, packets, now
	if w == s.wants {
		return nil
	}
	s.wants = w
	return s.tap.filter(w)
}
