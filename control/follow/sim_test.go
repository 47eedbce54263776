package follow

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"aqmctl/control/units"
)

// This file simulates, packet by packet, a shaper with an ideal AQM beside a modem
// with a dumb buffer. Times are seconds and rates Mbit/s.

const (
	simTick   = 0.001
	simStep   = 25 // ticks
	simFrames = 1e6 / 8 / frame * simTick
)

// A curve is a value over time.
type curve func(t float64) float64

func flat(v float64) curve { return func(float64) float64 { return v } }

func stepsOf(every float64, values ...float64) curve {
	return func(t float64) float64 { return values[int(t/every)%len(values)] }
}

func after(at, before, then float64) curve {
	return func(t float64) float64 {
		if t < at {
			return before
		}
		return then
	}
}

// stalling is a line of 20 Mbit/s that stops for 25 ms now and then.
func stalling(t float64) float64 {
	if math.Mod(t, 0.7) < 0.025 {
		return 0
	}
	return 20
}

func (c curve) at(t float64) float64 {
	if c == nil {
		return 0
	}
	return c(t)
}

// simFlow is a TCP-like sender, or with udp one that never slows.
type simFlow struct {
	host        uint64
	rtt         float64
	offer       curve   // the most that it has to send; nil for no end of it
	extra       curve   // a delay on its path alone
	room        float64 // the receiver's window in frames, or 0 for no end of it
	skew        float64 // what its clock adds to the delay each second
	every, size float64 // it starts anew so often, to send so many frames, as for a page or a TV
	udp         bool
	mute        bool // it slows as TCP does, but gives no timestamps, like QUIC
	quic        bool // it has no time-outs, so that many of them send more than a slow line carries
	bbr         bool
	lateAck     float64 // the share of its acknowledgements that wait 40 ms

	id                              uint64
	window, peak, cutAt, signalAt   float64
	credit, bandwidth, acked, since float64
	heardAt, idleTill, peakAt, left float64
	flying                          int
}

// cut begins a round of CUBIC.
func (f *simFlow) cut(now, peak, window float64) {
	f.peak, f.cutAt, f.peakAt, f.window = peak, now, now+math.Cbrt(peak*0.3/0.4), window
}

// simLine is one direction.
type simLine struct {
	inbound            bool
	capacity           curve
	route              curve // a delay on every path
	jitter, loss       float64
	depth, burst       float64 // the modem's buffer, 0.3 s if not given, and the time between its sendings
	acks               bool    // the other direction's acknowledgements take their part of this one
	expert             float64 // if pinned, the shaper keeps to this part of the capacity
	lag                float64 // the part of its rate that the shaper fails to send, as on a busy machine
	ordered            bool    // jitter keeps the packets in order, so that it grows with the load
	start, least, most float64
	flows              []simFlow
	pings              simPings
	pingFrom           float64  // when the router has been found
	pinned             bool     // the rate is not followed
	warm               float64  // how long the flows have run before the law starts
	other              *simLine // whose queue a round trip also meets

	law                      *Line
	random                   *rand.Rand
	rate, hosts              float64
	shaper, modem            simQueue
	events                   [1 << 12][]simPacket
	spare                    [][]simPacket
	samples                  []simSample
	waited                   float64
	tick, waitedAt, pingAt   int
	carried, offered, acking float64 // in frames
	buffer, lastAt, lateTill float64
	grant, granted           float64
	heard                    bool
	log                      []simMoment
}

type simPacket struct {
	flow          *simFlow // nil for a ping
	at, crossing  float64
	delay, back   float64
	lost, crossed bool
}

type simSample struct {
	Sample
	passed float64
}

// simPings is what comes of pinging a router.
type simPings int

const (
	unanswered simPings = iota
	echoed              // a round trip
	stamped             // a time each way, in milliseconds
	favoured            // they pass the line's queue
)

type simQueue struct {
	packets, room []simPacket
	credit        float64
}

// add moves the packets back to the start of their room when they reach its end, as allocating took half of the time.
func (q *simQueue) add(p simPacket) {
	if n := len(q.packets); n == cap(q.packets) {
		q.room = slices.Grow(q.room[:0], 2*n+1)
		q.packets = append(q.room, q.packets...)
	}
	q.packets = append(q.packets, p)
}

func (q *simQueue) serve(rate float64, leave func(simPacket)) {
	for q.credit += rate * simFrames; q.credit >= 1 && len(q.packets) > 0; q.credit-- {
		p := q.packets[0]
		q.packets = q.packets[1:]
		leave(p)
	}
	q.credit -= math.Floor(q.credit) // a chance that is not used is lost
}

// simMoment is one tick. Queue is the modem's, in frames.
type simMoment struct {
	rate, capacity, delivered, queue float64
	heard                            bool
}

func bulk(n int, rtt float64, hosts int) (flows []simFlow) {
	for i := range n {
		flows = append(flows, simFlow{host: uint64(1 + i%hosts), rtt: rtt})
	}
	return flows
}

func mbit(v float64) units.Rate { return units.Rate(v * 1e6) }

func (l *simLine) way() Way {
	if l.inbound {
		return In
	}
	return Out
}

// simulate runs one direction of a line, or the two.
func simulate(seconds float64, seed uint64, lines ...*simLine) {
	law := NewLine()
	for i, l := range lines {
		if l.law = law; len(lines) > 1 {
			l.other = lines[1-i]
		}
		l.rate = cmp.Or(l.start, 1000)
		if !l.pinned {
			law.Follow(l.way(), mbit(l.rate), mbit(cmp.Or(l.least, 0.2)), mbit(cmp.Or(l.most, 1e5)))
		}
		if l.start == 0 && !l.pinned {
			law.Guess(l.way())
		}
		l.random = rand.New(rand.NewPCG(seed, uint64(1+i)))
		l.flows = slices.Clone(l.flows)
		for i := range l.flows {
			l.flows[i].id, l.flows[i].window = uint64(i), 10
			l.hosts = max(l.hosts, float64(l.flows[i].host), 1)
		}
		for t := 0.0; t < seconds; t += 10 * simTick {
			l.buffer += 10 * cmp.Or(l.depth, 0.3) * simFrames * l.capacity(t) / seconds
		}
		l.log = make([]simMoment, 0, int(seconds/simTick))
	}
	for tick := 1; tick <= int(seconds/simTick); tick++ {
		for _, l := range lines {
			l.advance()
		}
		if tick%simStep == 0 {
			stepLaw(law, lines)
		}
	}
}

func stepLaw(law *Line, lines []*simLine) {
	var loads [Ways]Load
	first, untimed := lines[0], false
	started := first.now() >= first.warm
	for _, l := range lines {
		for _, s := range l.samples {
			if s.Age = time.Duration((l.now() - s.passed) * 1e9); started {
				law.Observe(s.Sample)
			}
		}
		loads[l.way()] = Load{units.Size(l.carried * frame), units.Size(l.offered * frame), units.Size(len(l.shaper.packets) * frame)}
		l.samples, l.carried, l.offered = l.samples[:0], 0, 0
	}
	if !started {
		return
	}
	law.Step(simStep*simTick*1e9, loads)
	for _, l := range lines {
		if state := law.State(l.way()); !l.pinned {
			l.rate, l.heard, untimed = float64(state.Rate)/1e6, state.Heard, untimed || !state.Timed
		}
	}
	if first.pings != unanswered && (untimed || first.pings == favoured) && first.tick%(2*simStep) == 0 && first.now() > first.pingFrom {
		first.pingAt = first.tick + first.random.IntN(10) // the sensor varies the gap
	}
}

// ping times a router just beyond the line.
func (l *simLine) ping() {
	p := simPacket{crossing: l.now(), delay: l.noise()}
	if l.pings != favoured {
		p.delay, p.back = p.delay+l.granting(0), l.other.granting(l.tick/1000)
	}
	if l.inbound {
		p.delay, p.back = p.back, p.delay
	}
	l.later(p, 0.01+p.delay+p.back)
}

func (l *simLine) pong(p simPacket) {
	add := func(way Way, delay, passed float64) {
		s := Sample{Source: Router, Way: way, Delay: time.Duration(delay * 1e9), Trip: time.Duration((l.now() - p.crossing) * 1e9)}
		l.samples = append(l.samples, simSample{s, passed})
	}
	if l.pings != stamped {
		add(RoundTrip, p.delay+p.back, p.crossing)
		return
	}
	tick := 0.001 * l.random.Float64()
	add(Out, p.delay-tick, p.crossing)
	add(In, p.back+tick, l.now())
}

func (l *simLine) now() float64 { return float64(l.tick) * simTick }

func (l *simLine) advance() {
	now, due := l.now(), &l.events[l.tick%len(l.events)]
	for _, p := range *due {
		l.answer(p)
	}
	if *due != nil {
		l.spare, *due = append(l.spare, (*due)[:0]), nil
	}
	if l.tick == l.pingAt && l.tick > 0 {
		l.ping()
	}
	for i := range l.flows {
		l.send(&l.flows[i])
	}
	moment := simMoment{rate: l.rate, capacity: l.capacity(now)}
	if l.expert > 0 {
		l.rate = l.expert * moment.capacity
	}
	acks := min(l.acking/10, l.rate*simFrames/2)
	l.acking, l.carried = l.acking-acks, l.carried+acks
	l.shaper.serve(l.rate*(1-l.lag)-acks/simFrames, func(p simPacket) {
		if f := p.flow; now-p.at > 0.005 && len(l.shaper.packets) > 2 && !f.udp && !f.bbr && now > f.signalAt &&
			l.random.Float64()*float64(len(l.flows)*8) < max(1, (now-p.at)/0.01) {
			p.lost, f.signalAt = true, now+2*f.rtt
		}
		if l.inbound {
			moment.delivered++
			l.finish(p)
			return
		}
		l.carried++
		l.enterModem(p)
	})
	grant := max(int(l.burst/simTick), 1)
	if l.granted += max(moment.capacity-acks/simFrames, 0); l.tick%grant == 0 {
		l.grant, l.granted = l.granted, 0
	} else {
		l.grant = 0
	}
	l.modem.serve(l.grant, func(p simPacket) {
		p.crossed, p.delay = true, now-p.crossing+l.noise()+p.flow.extra.at(now)
		if !l.inbound {
			moment.delivered++
			l.finish(p)
			return
		}
		l.carried++
		l.sample(p, now)
		l.enterShaper(p)
	})
	l.tick++
	moment.queue, moment.heard = float64(len(l.modem.packets)), l.heard
	l.log = append(l.log, moment)
}

func (l *simLine) noise() float64 {
	late := l.jitter * l.random.Float64()
	if l.lateTill = max(l.lateTill, l.now()+late); l.ordered {
		late = l.lateTill - l.now()
	}
	return l.route.at(l.now()) + late
}

// wait is the time that a packet which joins the modem's queue now will spend there.
func (l *simLine) wait() (wait float64) {
	if l == nil {
		return 0
	}
	if l.waitedAt != l.tick {
		for left := float64(len(l.modem.packets)); left > 0 && wait < 3; {
			ticks := 1 + math.Floor(wait/0.03) // a long wait need not be exact
			left, wait = left-ticks*l.capacity(l.now()+wait)*simFrames, wait+ticks*simTick
		}
		l.waited, l.waitedAt = wait, l.tick
	}
	return l.waited
}

// granting is the wait of a packet that comes so many ticks late, on a line that may send only now and then.
func (l *simLine) granting(late int) float64 {
	if l == nil || l.burst == 0 {
		return l.wait()
	}
	grant := int(l.burst / simTick)
	return l.burst*math.Floor(l.wait()/l.burst) + float64(grant-1-(l.tick+late)%grant)*simTick
}

func (l *simLine) send(f *simFlow) {
	now := l.now()
	if f.offer != nil {
		offered := f.offer(now) * simFrames
		f.credit = min(f.credit, 4) + offered
	}
	if f.every > 0 && l.tick%int(f.every/simTick) == 0 {
		f.left, f.window, f.peak, f.id = f.size, 10, 0, f.id+1000
	}
	if timeout := 0.2 + 3*f.rtt; !f.udp && !f.bbr && !f.quic && f.flying > 0 && now-f.heardAt > timeout {
		f.cut(now, 0.7*f.window, 1)
		f.heardAt = math.Inf(1)
	}
	for now >= f.idleTill && (f.offer == nil || f.credit >= 1) && (f.every == 0 || f.left >= 1) && (f.udp || float64(f.flying) < min(f.window, cmp.Or(f.room, f.window))) {
		f.credit, f.left = f.credit-1, f.left-1
		if f.flying++; f.flying == 1 {
			f.heardAt = now
		}
		if l.inbound {
			l.enterModem(simPacket{flow: f})
		} else {
			l.enterShaper(simPacket{flow: f})
		}
	}
}

func (l *simLine) enterShaper(p simPacket) {
	l.offered++
	if p.at = l.now(); float64(len(l.shaper.packets)) > 20+0.1/simTick*simFrames*l.rate {
		p.lost = true
		l.later(p, p.flow.rtt+0.1)
		return
	}
	l.shaper.add(p)
}

func (l *simLine) enterModem(p simPacket) {
	if p.crossing = l.now(); float64(len(l.modem.packets)) > l.buffer || l.random.Float64() < l.loss {
		p.lost = true
		l.later(p, p.flow.rtt+l.wait())
		return
	}
	l.modem.add(p)
}

// finish sends the acknowledgement of a packet that has passed both queues.
func (l *simLine) finish(p simPacket) {
	f, now := p.flow, l.now()
	late := 0.0
	if l.other != nil && l.other.acks && !f.udp {
		l.other.acking += 45.0 / frame // two for every three packets
	}
	if l.random.Float64() < f.lateAck {
		late = 0.04
	}
	p.delay += late
	l.later(p, f.rtt+late+l.route.at(now)+f.extra.at(now)+l.other.granting(0)+l.other.holdingAcks())
}

// holdingAcks is the time that an acknowledgement waits in a shaper that is too slow for them.
func (l *simLine) holdingAcks() float64 {
	if l == nil {
		return 0
	}
	wait := max(l.acking/(l.rate*simFrames/2)-10, 0)
	// Those that take over a third of their host's share miss the fast lane, and leave together once in a round.
	if round := l.hosts / (l.rate * simFrames); len(l.shaper.packets) > 0 && l.acking/10 > l.rate*simFrames/3/(l.hosts+1) {
		wait += round - math.Mod(float64(l.tick), round)
	}
	return wait * simTick
}

func (l *simLine) later(p simPacket, d float64) {
	due := &l.events[(l.tick+min(max(int(d/simTick), 1), len(l.events)-1))%len(l.events)]
	if last := len(l.spare) - 1; *due == nil && last >= 0 {
		*due, l.spare = l.spare[last], l.spare[:last]
	}
	*due = append(*due, p)
}

// sample is the sensor: every other packet, at most 1,000 a second, by a far clock
// that counts milliseconds from a start of its own.
func (l *simLine) sample(p simPacket, passed float64) {
	f := p.flow
	if f.since++; f.udp || f.mute || l.random.IntN(2) == 0 || l.now() < l.lastAt+0.001 {
		return
	}
	delay := p.delay + float64(f.id)*1e3 + f.skew*l.now() - 0.001*l.random.Float64()
	l.samples = append(l.samples, simSample{
		Sample{Way: l.way(), Host: f.host, Series: f.id, Delay: time.Duration(delay * 1e9), Bytes: units.Size(f.since * frame)}, passed})
	f.since, l.lastAt = 0, l.now()
}

func (l *simLine) answer(p simPacket) {
	f, now := p.flow, l.now()
	if f == nil {
		l.pong(p)
		return
	}
	if !l.inbound && p.crossed {
		l.sample(p, p.crossing)
	}
	used := float64(f.flying) >= f.window-1
	f.flying, f.heardAt = f.flying-1, now
	// So small a window often has too few packets behind a loss to tell of it.
	if p.lost && !f.udp && !f.quic && f.window < 4 && l.random.IntN(2) == 0 {
		f.idleTill = now + 0.2
	}
	switch {
	case f.bbr:
		// Twice the product of the round trip and the best recent delivery rate.
		if f.acked++; now-f.cutAt > 2*f.rtt {
			f.bandwidth = max(f.bandwidth*0.9, f.acked/(now-f.cutAt))
			f.window, f.acked, f.cutAt = max(4, 2*f.bandwidth*f.rtt), 0, now
		}
	case p.lost && now-f.cutAt > f.rtt+l.wait():
		f.cut(now, f.window, max(2, 0.7*f.window))
	case p.lost || !used:
	case f.peak == 0 || f.window < 0.7*f.peak:
		f.window++
	default:
		t := now - f.peakAt
		f.window += clamp(0.4*t*t*t+f.peak-f.window, 0.53, f.window/2) / f.window
	}
}

// simScore is a span of a run. The delays, in ms, are those of a probe that skips the shaper's queue.
type simScore struct{ share, p50, p95, lowest, mean, highest float64 }

func (l *simLine) span(from, to float64) []simMoment {
	return l.log[int(from/simTick):min(int(to/simTick), len(l.log))]
}

func (l *simLine) score(from, to float64) simScore {
	s := simScore{lowest: math.Inf(1)}
	var could float64
	var waits []float64
	for i, m := range l.span(from, to) {
		s.share, could = s.share+m.delivered, could+m.capacity*simFrames
		s.lowest, s.highest = min(s.lowest, m.rate), max(s.highest, m.rate)
		s.mean += m.rate * simTick / (to - from)
		if i%10 == 0 {
			ahead, n := l.log[int(from/simTick)+i:], 0
			for left := m.queue; left > 0 && n < len(ahead); n++ {
				left -= ahead[n].capacity * simFrames
			}
			waits = append(waits, float64(n)*simTick*1e3)
		}
	}
	slices.SortFunc(waits, cmp.Compare)
	s.share, s.p50, s.p95 = s.share/could, waits[len(waits)/2], waits[len(waits)*95/100]
	return s
}
