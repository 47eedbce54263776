package sensor

import (
	"context"
	"time"

	"aqmctl/control/follow"
	"aqmctl/control/units"
	"aqmctl/internal/machine"
)

// A measurement feeds a sensor's sightings to a follower, a step at a time. It
// keeps what it has learnt between runs.
type measurement struct {
	link    Link
	law     *follow.Follower
	sensor  *sensor
	blame   blame
	rate    units.Rate // in force
	carried units.Size
	// The times of the last step, the last traffic, and the last sighting of each kind.
	stepAt, busyAt, tcpAt, pingAt time.Time
}

// A reading is the outcome of a step.
type reading struct {
	at      time.Time
	rate    units.Rate // that the follower wants
	delay   time.Duration
	carried units.Size
	source  string
	trouble error
	// sighted is set if the step had a sighting, and awaiting if anything has been sent that should bring one.
	sighted, awaiting bool
}

const (
	// A link that has carried under busyRate for idleAfter is stepped and pinged less often.
	busyRate  = 50 * units.Kbit
	idleAfter = 2 * time.Second
	idleStep  = 200 * time.Millisecond
	busyPings = 50 * time.Millisecond
	idlePings = time.Second
)

func newMeasurement(link Link, c Config, law *follow.Follower) *measurement {
	return &measurement{link: link, law: law, sensor: newSensor(c), blame: blame{index: c.Index, inbound: c.Inbound},
		rate: c.Rate, carried: link.Carried().Bytes, stepAt: time.Now()}
}

// run taps the device for as long as more returns true.
func (m *measurement) run(ctx context.Context, more func(reading) bool) error {
	clock, err := machine.NewTimer()
	if err != nil {
		return err
	}
	defer clock.Close()
	defer context.AfterFunc(ctx, clock.Close)()
	defer m.sensor.close()
	defer m.blame.close()
	if err := m.sensor.open(m.link); err != nil {
		return err
	}
	for {
		if err := m.wait(clock); ctx.Err() != nil {
			return nil
		} else if err != nil {
			return err
		}
		r, err := m.step()
		if err != nil || !more(r) {
			return err
		}
	}
}

// wait lets a step go by, with the tap open to what leaves for the first part of it.
func (m *measurement) wait(clock *machine.Timer) error {
	now, length, pings := time.Now(), step, busyPings
	if now.Sub(m.busyAt) > idleAfter && now.Sub(m.sensor.openedAt) > idleAfter {
		length, pings = idleStep, idlePings
	}
	window, err := m.sensor.begin(now, pings)
	if err == nil && window > 0 && window < step {
		if err = clock.Sleep(window); err == nil {
			err = m.sensor.tap.seeSent(false)
		}
	}
	if err != nil {
		return err
	}
	return clock.Sleep(length - time.Since(now))
}

func (m *measurement) step() (reading, error) {
	total := m.link.Carried()
	r := reading{at: time.Now(), carried: max(total.Bytes-m.carried, 0), source: NoSource}
	elapsed := r.at.Sub(m.stepAt)
	m.carried, m.stepAt = max(total.Bytes, m.carried), r.at
	load := rateOf(r.carried, elapsed)
	if load > busyRate && r.carried > fullSize {
		m.busyAt = r.at
	}
	m.blame.note(r.at, r.carried, m.rate)

	err := m.sensor.read(r.at, total.Packets, func(s sighting) {
		if s.roundTrip && !m.blame.judge(m.link, r.at) {
			return
		}
		m.law.Observe(s.Sighting)
		if r.sighted = true; s.Host == 0 {
			m.pingAt = r.at
		} else {
			m.tcpAt = r.at
		}
	})
	r.rate, r.awaiting = m.law.Step(elapsed, r.carried), m.sensor.awaiting()
	if m.sensor.pinger != nil {
		r.trouble = m.sensor.pinger.failure()
	}
	var heard bool
	r.delay, heard = m.law.Line()
	switch tcp, pings := r.at.Sub(m.tcpAt) < idleAfter, r.at.Sub(m.pingAt) < idleAfter; {
	case !heard:
		r.delay = 0
	case tcp && pings:
		r.source = "tcp+reflectors"
	case pings:
		r.source = "reflectors"
	default:
		r.source = "tcp"
	}
	return r, err
}

// rateOf is the rate at which size is sent in d.
func rateOf(size units.Size, d time.Duration) units.Rate {
	return units.Rate(8 * float64(size) / max(d.Seconds(), 1e-9))
}
