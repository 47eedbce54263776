package sensor

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"time"

	"aqmctl/control/follow"
	"aqmctl/control/units"
	"aqmctl/internal/machine"
	"aqmctl/internal/queue"
)

// A measurement feeds the delays of one line to the law, a step at a time. It keeps
// what it has learnt between runs. Its times count from its start.
type measurement struct {
	// tapped leads to the line. It is the managed device, unless that faces the hosts.
	managed, tapped, found int
	lookedAt               time.Duration
	lower                  *queue.Lower // as of the start of this run

	law     *follow.Line
	sides   [follow.Ways]side
	tap     *tap
	sampler sampler
	ends    ends
	tracker *tracker
	prober  *prober

	start         time.Time
	now, openedAt time.Duration
}

// A side is one direction of the line.
type side struct {
	watcher *Watcher   // nil if nobody asks
	rate    units.Rate // in force
	count   Count
	reading reading
	// seen is what the tap's frames stand for in this step, and acks the bare acknowledgements. Since countedAt, data has
	// crossed but for those, and all with them.
	seen, acks, data, all         units.Size
	countedAt, busyAt, blindSince time.Duration
}

// A reading is the outcome of a step.
type reading struct {
	at      time.Time
	delay   time.Duration
	carried units.Size
	source  string
	// sampled is set if the step had a sample, and awaiting if anything has been seen that should bring one.
	sampled, awaiting bool
}

func newMeasurement(index int) *measurement {
	m := &measurement{managed: index, tapped: index, found: index, law: follow.NewLine(), start: time.Now(), ends: ends{all: map[netip.Addr]*end{}}}
	m.tracker, m.prober = newTracker(m.observe), newProber(&m.ends, m.observe)
	return m
}

// serve has one direction of the line measured for a watcher, or for none.
func (m *measurement) serve(way follow.Way, w *Watcher) {
	if m.sides[way].watcher == w {
		return
	}
	m.sides[way] = side{watcher: w, countedAt: m.now}
	if w == nil {
		m.law.Follow(way, 0, 0, 0)
		return
	}
	c := w.config
	if !c.Follow {
		c.Least, c.Most = c.Rate, c.Rate
	}
	m.sides[way].rate, m.sides[way].count = c.Rate, w.link.Carried()
	if m.law.Follow(way, c.Rate, c.Least, c.Most); c.Guess {
		m.law.Guess(way)
	}
}

func (m *measurement) within(f func() error) error {
	if w := m.sides[follow.Out].watcher; w != nil {
		return w.link.Within(f)
	}
	return m.sides[follow.In].watcher.link.Within(f)
}

// run taps the device for as long as more returns true.
func (m *measurement) run(more func() bool) error {
	clock, err := machine.NewTimer()
	if err != nil {
		return err
	}
	defer clock.Close()
	m.lower = m.lowerPort()
	if m.tap, err = m.openTap(m.wire()); err != nil {
		return err
	}
	defer m.tap.close()
	defer m.prober.socket.close()
	m.prober.socket = pingSocket{device: m.tapped, wire: m.wire(), within: m.within}
	m.openedAt = time.Since(m.start)
	m.sampler = newSampler(m.openedAt)
	for {
		if err := m.wait(clock); err != nil {
			return err
		}
		if err := m.step(); err != nil || !more() {
			return err
		}
	}
}

func (m *measurement) openTap(index int) (t *tap, err error) {
	if err := m.within(func() (err error) { t, err = openTap(); return err }); err != nil {
		return nil, err
	}
	if m.lower != nil && index == m.lower.Port {
		t.only = m.lower.Match()
	}
	if err := t.start(index); err != nil {
		t.close()
		return nil, fmt.Errorf("set up a packet socket: %w", err)
	}
	return t, nil
}

// wait lets a step go by, with a ping at its start if one is due.
func (m *measurement) wait(clock *machine.Timer) error {
	if err := m.tap.seeSent(true); err != nil {
		return err
	}
	length, want := idleStep, wanted{beyond: m.law.RouterIsBeyond()}
	for way := range follow.Ways {
		s := &m.sides[way]
		if s.busy(m.now) || m.now-m.openedAt < longestAnswer {
			length = step
		}
		if s.watcher != nil && s.watcher.config.Follow {
			want.add(s.watcher.config, s.busy(m.now), m.law.State(way).Timed)
		}
	}
	pinged := m.prober.send(time.Since(m.start), want)
	if pinged {
		length += rand.N(pingSpread)
	}
	if window := m.sampler.window(pinged); window < step {
		if err := clock.Sleep(window); err != nil {
			return err
		}
		if err := m.tap.seeSent(false); err != nil {
			return err
		}
		length -= window
	}
	return clock.Sleep(length)
}

func (s *side) busy(now time.Duration) bool { return s.busyAt > 0 && now-s.busyAt < longestAnswer }

func (m *measurement) step() error {
	now := time.Now()
	elapsed := now.Sub(m.start) - m.now
	m.now += elapsed
	for way := range m.sides {
		m.sides[way].reading = reading{at: now, source: NoSource}
	}
	m.tap.read(now, func(f frame) {
		// The kernel stamps by the wall clock, which can be set.
		if f.age >= -step && f.age <= elapsed+step {
			m.take(f)
		}
	})
	m.ends.age(m.now)

	var loads [follow.Ways]follow.Load
	for way := range follow.Ways {
		loads[way] = m.sides[way].load(way, m.now)
	}
	m.law.Step(elapsed, loads)
	for way := range follow.Ways {
		r, state := &m.sides[way].reading, m.law.State(way)
		r.carried, r.awaiting = loads[way].Carried, m.tracker.seenAt[way] > m.openedAt
		// The trickle of pings on an idle link keeps a baseline, and is no signal.
		if source := m.prober.name(state.Source, m.now); state.Heard && (source != "probes" || m.sides[way].busy(m.now)) {
			r.delay, r.source = state.Queue, source
		}
	}
	return m.sampler.keepBudget(m.now, m.tap)
}

func (m *measurement) take(f frame) {
	way, at := follow.In, m.now-f.age
	if f.sent {
		way = follow.Out
	}
	p, ok := parsePacket(f)
	if ok && p.isICMP() {
		m.prober.take(p, at)
		return
	}
	weight := m.sampler.count(way)
	size := units.Size(float64(f.length) * weight)
	if !ok || m.exempt(p.far) {
		return
	}
	s := &m.sides[way]
	if s.seen += size; p.isBareAck() {
		s.acks += size
	} else {
		s.data += size
	}
	if e := m.ends.note(p, f.tag, size, at, m.sampler.seesAll(at)); e == nil || m.ends.across(e) {
		m.tracker.take(p, at, weight)
	}
}

func (m *measurement) exempt(far netip.Addr) bool {
	return slices.ContainsFunc(m.sides[:], func(s side) bool {
		return s.watcher != nil && slices.ContainsFunc(s.watcher.config.Exempt, func(p netip.Prefix) bool { return p.Contains(far) })
	})
}

// observe takes the delay of a packet that passed us at a time.
func (m *measurement) observe(s follow.Sample, passed time.Duration) {
	s.Age = m.now - passed
	m.law.Observe(s)
	m.sides[s.Way%follow.Ways].reading.sampled = true
}

// load closes a step. A queue's own counts are exact, and the tap's stand in where there is none.
func (s *side) load(way follow.Way, now time.Duration) follow.Load {
	load := follow.Load{Carried: s.seen, Offered: s.seen}
	if s.seen = 0; s.watcher != nil {
		count := s.watcher.link.Carried()
		load = follow.Load{Carried: count.crossed(way) - s.count.crossed(way), Offered: count.Offered - s.count.Offered, Waiting: count.Waiting}
		s.count = count
	}
	load.Offered, s.acks = load.Offered-s.acks, 0
	// Acknowledgements alone make a link busy only if they may fill it.
	s.all += load.Carried
	if span := now - s.countedAt; s.data > fewFrames || span > fewFramesTake {
		if rateOf(s.data, span) > busyRate || s.rate > 0 && rateOf(s.all, span) > s.rate/2 {
			s.busyAt = now
		}
		s.data, s.all, s.countedAt = 0, 0, now
	}
	return load
}

var fewFramesTake = busyRate.Time(fewFrames)

// rateOf is the rate at which size is sent in d.
func rateOf(size units.Size, d time.Duration) units.Rate {
	return units.Rate(8 * float64(size) / max(d, 1).Seconds())
}
