package sensor

import (
	"time"

	"aqmctl/control/follow"
)

// lineWay returns the direction of the line that one of the managed device is.
func (m *measurement) lineWay(way follow.Way) follow.Way {
	if m.tapped != m.managed {
		return way.Opposite()
	}
	return way
}

// findLine returns the device that leads to the line. That lies on the side from which
// the busiest traffic has passed more routers, or else on the side that did not open it.
// Where the managed device faces the hosts, it is the one by which that traffic comes in.
func (m *measurement) findLine() int {
	if len(m.ends.busy) == 0 || m.lookedAt > 0 && m.now-m.lookedAt < retryAfter {
		return m.found
	}
	e := m.ends.busy[0]
	farther := func(hops int) bool { return hops > e.hops || hops == e.hops && e.opener == farHost }
	switch {
	case e.hops == unknown || !e.route.near.IsValid():
	case m.tapped != m.managed:
		// If this machine routes, it is one of the hops.
		if e.nearHops-1 > e.hops {
			m.found = m.managed
		}
	case !m.ends.afar && farther(e.nearHops):
		m.lookedAt = m.now
		if device, hops := m.entrance(e); device != everyDevice && farther(hops) {
			m.found = device
		}
	}
	return m.found
}

// entrance returns the device by which the packets for an end come in, and their hops by then.
func (m *measurement) entrance(e *end) (device, hops int) {
	t, err := m.openTap(everyDevice)
	if err != nil {
		return everyDevice, 0
	}
	defer t.close()
	time.Sleep(recount)
	t.read(time.Now(), func(f frame) {
		// A port sees a packet before its bridge does. Behind NAT only the sender's address is the same.
		if p, ok := parsePacket(f); ok && device == everyDevice && f.device != m.managed && p.far == e.route.near {
			device, hops = f.device, p.hops()
		}
	})
	return device, hops
}

// turned returns a measurement on the device that findLine found.
func (m *measurement) turned() *measurement {
	next := newMeasurement(m.managed)
	next.tapped, next.found = m.found, m.found
	return next
}
