package history

import (
	"math"
	"net/netip"
	"slices"
	"time"

	"aqmctl/internal/api"
	"aqmctl/internal/queue"
)

const (
	hostMinutes = 2 * 60
	// mostDevices is a full IPv4 subnet of them, at 14 kB each.
	mostDevices = 256
	// A device's weight halves in a day, so those that have left give way to those that come.
	weightHalves = 24
)

// A ledger has each device's bytes.
type ledger struct {
	// scales are the minutes and the hours.
	scales [2]timeline
	// devices has the zero identity for the bytes that are known of none.
	devices map[identity]*device
}

// An identity is a MAC, or an address where the host has none of its own.
type identity struct {
	mac     queue.MAC
	address netip.Addr
}

func identify(h queue.Host) identity {
	if h.MAC != (queue.MAC{}) {
		return identity{mac: h.MAC}
	}
	return identity{address: h.Address}
}

type device struct {
	// address and name are those that it last had.
	address netip.Addr
	name    string
	// weight is its bytes, of which the older count for less.
	weight float64
	// columns has nil for a direction that it has not used.
	columns [len(sides)]*column
}

// A column has the bytes of each slot, the minutes first.
type column [hostMinutes + monthOfHours]uint64

func (c *column) of(scale int) []uint64 {
	if scale == 0 {
		return c[:hostMinutes]
	}
	return c[hostMinutes:]
}

func (d *device) column(side int) *column {
	if d.columns[side] == nil {
		d.columns[side] = new(column)
	}
	return d.columns[side]
}

func newLedger() ledger {
	return ledger{
		scales:  [...]timeline{newTimeline(time.Minute, hostMinutes), newTimeline(time.Hour, monthOfHours)},
		devices: map[identity]*device{},
	}
}

// slotAt also forgets, once an hour, the devices of which nothing is left.
func (l *ledger) slotAt(scale int, at time.Time) int {
	slot, fresh := l.scales[scale].slotAt(at)
	if !fresh {
		return slot
	}
	for id, d := range l.devices {
		for _, c := range d.columns {
			if c != nil {
				c.of(scale)[slot] = 0
			}
		}
		if l.scales[scale].step == time.Hour {
			d.weight *= math.Exp2(-1.0 / weightHalves)
			if !slices.ContainsFunc(d.columns[:], func(c *column) bool { return c != nil && *c != column{} }) {
				delete(l.devices, id)
			}
		}
	}
	return slot
}

// record is called also with no usage, so that old slots are used again.
func (l *ledger) record(side int, at time.Time, usage []queue.Usage) {
	slots := [...]int{l.slotAt(0, at), l.slotAt(1, at)}
	for _, u := range usage {
		if a := u.Host.Address; u.Host.MAC == (queue.MAC{}) && (a.IsUnspecified() || a.IsLinkLocalUnicast()) {
			u.Host = queue.Host{} // the router's own talk with its neighbours
		}
		d := l.deviceFor(u.Host, float64(u.Bytes))
		for scale, slot := range slots {
			d.column(side).of(scale)[slot] += u.Bytes
		}
	}
}

// deviceFor returns the device that a host's bytes go to, and adds to its weight. When
// the ledger is full, the lightest one's bytes become nobody's. If that is the newcomer, it wears
// the next lightest down by as much, and so gets in if it goes on.
func (l *ledger) deviceFor(h queue.Host, weight float64) *device {
	id := identify(h)
	d := l.devices[id]
	if d == nil {
		if id != (identity{}) && !l.makeRoom(weight) {
			return l.deviceFor(queue.Host{}, weight)
		}
		d = &device{}
		l.devices[id] = d
	}
	if d.address, d.weight = h.Address, d.weight+weight; h.Name != "" {
		d.name = h.Name
	}
	return d
}

func (l *ledger) makeRoom(weight float64) bool {
	known := len(l.devices)
	if l.devices[identity{}] != nil {
		known--
	}
	if known < mostDevices {
		return true
	}
	var lightest identity
	for id, d := range l.devices {
		if id != (identity{}) && (lightest == identity{} || d.weight < l.devices[lightest].weight) {
			lightest = id
		}
	}
	if d := l.devices[lightest]; d.weight >= weight {
		d.weight -= weight
		return false
	}
	others := l.deviceFor(queue.Host{}, 0)
	for side, c := range l.devices[lightest].columns {
		for i := 0; c != nil && i < len(c); i++ {
			others.column(side)[i] += c[i]
		}
	}
	delete(l.devices, lightest)
	return true
}

func (l *ledger) continueWith(newer *ledger) {
	var slots [len(l.scales)][]int // ours, for each of the newer's
	for scale := range newer.scales {
		from := &newer.scales[scale]
		slots[scale] = make([]int, from.used)
		for slot := range from.slots() {
			slots[scale][slot] = l.slotAt(scale, from.timeOf(slot))
		}
	}
	for id, d := range newer.devices {
		to := l.deviceFor(queue.Host{MAC: id.mac, Address: d.address, Name: d.name}, d.weight)
		for side, c := range d.columns {
			for scale := 0; c != nil && scale < len(slots); scale++ {
				for from, slot := range slots[scale] {
					to.column(side).of(scale)[slot] += c.of(scale)[from]
				}
			}
		}
	}
}

// usage lists the devices that have bytes in the span, the busiest first.
func (l *ledger) usage(side int, req api.HistoryRequest, now time.Time) []api.HostUsage {
	scale := 0
	if req.Since > hostMinutes*time.Minute {
		scale = 1
	}
	t := &l.scales[scale]
	slots := t.within(now.Add(-req.Since), now)
	t.sort(slots)
	type row struct {
		api.HostUsage
		bytes []uint64
	}
	var rows []row
	for id, d := range l.devices {
		if d.columns[side] == nil {
			continue
		}
		r := row{api.HostUsage{Direction: sides[side], Host: api.OtherHosts, Name: d.name, MAC: id.mac.String()}, d.columns[side].of(scale)}
		if d.address.IsValid() {
			r.Host = d.address.String()
		}
		for _, slot := range slots {
			r.Bytes += r.bytes[slot]
		}
		if r.Bytes > 0 {
			rows = append(rows, r)
		}
	}
	slices.SortFunc(rows, func(a, b row) int { return busiestFirst(a.HostUsage, b.HostUsage) })
	hosts := make([]api.HostUsage, len(rows))
	for i, r := range rows {
		if hosts[i] = r.HostUsage; i < req.HostPoints {
			hosts[i].Step, hosts[i].Points = t.step, hostPoints(t, slots, r.bytes)
		}
	}
	return hosts
}

func hostPoints(t *timeline, slots []int, bytes []uint64) (points []api.HostPoint) {
	for _, slot := range slots {
		switch at, last := t.timeOf(slot), len(points)-1; {
		case bytes[slot] == 0:
		case last >= 0 && points[last].Time.Equal(at):
			points[last].Bytes += bytes[slot]
		default:
			points = append(points, api.HostPoint{Time: at, Bytes: bytes[slot]})
		}
	}
	return points
}
