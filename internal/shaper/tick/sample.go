package tick

import (
	"time"

	"aqmctl/control"
	"aqmctl/control/units"
)

// busySpell is how long after its last packet a lane still counts as competing.
const busySpell = 100 * time.Millisecond

// excusedFrames is what each flow may hold unsignalled where drops are charged.
// There a drop wastes the line, and only this flow waits behind its own frames.
const excusedFrames = 2

func (l *lanes) excused() units.Size {
	if l.config.ChargeDrops && l.config.Fair {
		return excusedFrames * l.config.Params.Link().Frame
	}
	return 0
}

// survey works out what each lane and each pool holds now, and how fast it drains.
func (l *lanes) survey(link *linkState, work *Scratch) {
	l.count(link, work)
	bulk := units.Rate(float64(link.drain) * (1 - l.fastShare))
	whole := &l.pools.all[0]
	if len(l.pools.all) == 1 {
		whole.drain = bulk
	} else {
		l.pools.share(bulk, link.elapsed)
	}
	for i := range l.pools.all {
		p := &l.pools.all[i]
		l.memory.SetPoolDrain(p.Number, p.drain)
		p.bytes, p.excused = 0, 0
	}

	l.findShares()

	excused := l.excused()
	for _, ln := range l.active {
		p := l.poolOf(ln)
		_, ln.bytes = drained(0, ln.fresh.Left, p.service(), link.now.Sub(ln.fresh.At))
		if p.Cap == 0 {
			ln.bytes = min(ln.bytes, link.bytes)
		}
		if !l.several() {
			ln.bytes = link.bytes
		}
		p.bytes += ln.bytes
		if ln.light {
			p.excused += ln.bytes
		} else {
			p.excused += min(ln.bytes, excused)
		}
	}
	if len(l.pools.all) == 1 {
		whole.bytes = link.bytes
	}
}

// count finds how many lanes of each pool compete, and how many hold something.
func (l *lanes) count(link *linkState, work *Scratch) {
	for i := range l.pools.all {
		p := &l.pools.all[i]
		p.busy, p.backlogged, p.admitted = 0, 0, 0
	}
	for _, ln := range l.active {
		p := l.poolOf(ln)
		ln.fresh = l.memory.Lane(ln.number, link.now)
		admitted := units.Size(ln.fresh.Bytes - ln.counts.Bytes)
		p.admitted += admitted
		ln.rate.add(admitted, link.elapsed)
		holds := ln.bytes > 0 || ln.first >= 0 && work.samples[ln.last].Bytes > 0
		if holds {
			p.backlogged++
		}
		if ln.busy = holds || ln.first >= 0 || link.now.Sub(ln.fresh.At) < busySpell; ln.busy {
			p.busy++
		}
	}
}

// findShares works out what a lane of each pool gets if it asks for everything. A light
// lane, which keeps under 2/3 of an equal part, leaves the rest of that to the others.
func (l *lanes) findShares() {
	for i := range l.pools.all {
		p := &l.pools.all[i]
		p.heavy, p.left = p.busy, p.drain
	}
	for _, ln := range l.active {
		p := l.poolOf(ln)
		if ln.light = ln.busy && p.heavy > 1 && 3*float64(p.busy)*float64(ln.rate) < 2*float64(p.drain); ln.light {
			p.heavy, p.left = p.heavy-1, p.left-units.Rate(ln.rate)
		}
	}
}

// service is the rate of a lane with a backlog, which also gets what the others leave.
func (p *pool) service() units.Rate { return max(p.drain/units.Rate(max(p.backlogged, 1)), 1) }

// sample is the one place where a controller's input is made.
func (l *lanes) sample(ln *lane, link *linkState, work *Scratch) *control.Sample {
	p, s := l.poolOf(ln), &work.sample
	heavy, left := max(p.heavy, 1), p.left
	if ln.light {
		heavy, left = heavy+1, left+units.Rate(ln.rate)
	}
	*s = control.Sample{
		Elapsed: link.elapsed, Share: max(left/units.Rate(heavy), 1), Drain: link.drain,
		Packets: link.packets, Bytes: max(ln.bytes-l.excused(), 0), Lanes: max(p.busy, 1), RTT: ln.fresh.RTT, PastLine: l.config.ChargeDrops, LinkBytes: max(p.bytes-p.excused, 0),
		Admitted: link.admitted, LinkAdmitted: link.admitted, Flows: link.flows, NewPeriod: link.newPeriod,
		Signals:   int(ln.fresh.Signals - ln.counts.Signals),
		Overflows: int(ln.fresh.Overflows - ln.counts.Overflows),
		Arrivals:  l.arrivals(ln, link, p.service(), work),
	}
	if l.config.Fair {
		// A lane answers for a queue that all make together, but not for one that a few others do.
		s.LinkBytes = min(s.LinkBytes, units.Size(max(p.backlogged, 1))*(s.Bytes+l.config.Params.Link().Frame))
	}
	if l.several() {
		s.Packets, s.Admitted = link.packetsIn(s.Bytes), units.Size(ln.fresh.Bytes-ln.counts.Bytes)
	}
	if len(l.pools.all) > 1 {
		s.Drain, s.LinkAdmitted = p.drain, p.admitted
	}
	s.Offered = s.Admitted + units.Size(ln.fresh.DroppedBytes-ln.counts.DroppedBytes)
	return s
}

// arrivals turns a lane's samples into what a controller takes.
func (l *lanes) arrivals(ln *lane, link *linkState, service units.Rate, work *Scratch) []control.Arrival {
	arrivals, several, excused := work.arrivals[:0], l.several(), l.excused()
	perByte := 8e9 / float64(service)
	for i := ln.first; i >= 0; i = work.next[i] {
		s := &work.samples[i]
		a := control.Arrival{Packets: s.Packets, Bytes: max(s.Bytes-excused, 0), Wait: s.Wait, Count: s.Count}
		if several {
			a.Packets = link.packetsIn(a.Bytes)
		}
		if s.Bytes == 0 {
			a.Idle = max(s.At.Sub(ln.sampledAt)-time.Duration(perByte*float64(ln.leftBytes)), 0)
		}
		arrivals = append(arrivals, a)
		l.delays.observe(time.Duration(perByte*float64(s.Bytes)), s.Count)
		ln.sampledAt, ln.leftBytes = s.At, s.Bytes+s.Admitted
	}
	ln.first = -1
	return arrivals
}

// packetsIn returns the packets in part of the queue, by their mean size.
func (link *linkState) packetsIn(bytes units.Size) int {
	if link.bytes == 0 {
		return int(min(bytes, 1))
	}
	return int((int64(link.packets)*int64(bytes) + int64(link.bytes) - 1) / int64(link.bytes))
}
