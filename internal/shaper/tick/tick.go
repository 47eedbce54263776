// Package tick is one step of control: samples come up from a queue's memory, a
// controller decides for each busy lane, and the decisions go back down. It is
// pure. The time is an argument and the memory an interface, so a live link, a
// replay and a model all run this same code.
package tick

import (
	"errors"
	"fmt"
	"time"

	"aqmctl/control"
	"aqmctl/control/units"
	"aqmctl/internal/queue"
)

const (
	// Decisions hold for this long, or four ticks if that is longer.
	decisionsHold = 250 * time.Millisecond
	// With no backlog for quietSpell and next to no probability, or with none for
	// longQuietSpell, the tick sleeps: it comes each slowTick, and the program
	// wakes it for the first backlog.
	quietSpell     = 2 * time.Second
	longQuietSpell = 30 * time.Second
	negligible     = 1e-5
	slowTick       = time.Second
	// Past this many arrivals in a tick, and while it sleeps, samples are thinned.
	samplesPerTick = 128
)

// Config is what a Ticker needs to know of the settings.
type Config struct {
	Algorithm *control.Algorithm
	Params    control.Params
	// Fair is set if flows have lanes of their own.
	Fair bool
	// Floor is the backlog up to which the link counts as quiet.
	Floor units.Size
	// Overhead is what the line adds to a packet, beyond what the queue counts.
	Overhead units.Size
	// ChargeDrops is set where a dropped packet has crossed the line already.
	ChargeDrops bool
	// Followed is set where the rate follows the line, and so already drains the modem.
	Followed bool
}

// Ticker controls one queue. It is not safe for concurrent use.
type Ticker struct {
	memory queue.Memory
	config Config
	period time.Duration
	scale  float64 // of the rate in the config

	lanes  lanes
	drain  drainMeter
	census census
	unpaid unpaidMeter
	frames frameMeter

	tickedAt queue.Instant
	queuedAt queue.Instant // when there last was a backlog
	asleep   bool
	overruns uint64
	failure  error
}

// census is the count of flows, for an algorithm that asks for one.
type census struct {
	period time.Duration
	due    queue.Instant
	flows  int
}

// Scratch is the room that a tick works in. Ticks that take turns can share one.
type Scratch struct {
	samples  []queue.Sample
	next     [queue.SampleRing]int16 // the index of the same lane's next sample
	arrivals []control.Arrival
	sample   control.Sample
}

// NewScratch makes room for any tick.
func NewScratch() *Scratch {
	return &Scratch{
		samples:  make([]queue.Sample, 0, queue.SampleRing),
		arrivals: make([]control.Arrival, 0, queue.SampleRing),
	}
}

// New starts to control a queue, from whatever it has counted so far.
func New(memory queue.Memory, c Config, now queue.Instant) *Ticker {
	t := &Ticker{memory: memory, tickedAt: now, queuedAt: now}
	latest := memory.Latest(now)
	t.drain.last, t.unpaid.last, t.frames.last = latest, latest, latest
	t.lanes.memory = memory
	t.Configure(c, now)
	return t
}

// Configure puts new settings in force. A law that has failed gets another try.
func (t *Ticker) Configure(c Config, now queue.Instant) {
	fresh := t.failure != nil
	t.config, t.period, t.failure, t.asleep = c, c.Params.Tick(), nil, false
	t.scale = 1
	t.setLink()
	if period := c.Params.FlowPeriod(); period != t.census.period {
		t.memory.TurnFlowCount()
		t.census = census{period: period, due: now.Add(period)}
	}
	t.memory.SetDrain(t.drain.rate)
	t.memory.SetDeadline(now.Add(t.hold()))
	t.guard(now, func() { t.lanes.configure(c, fresh) })
}

// Scale says that the rate is now so many times the one that was configured.
func (t *Ticker) Scale(times float64) {
	t.scale = times
	t.setLink()
	t.memory.SetDrain(t.drain.rate)
}

// setLink tells the meter the most that can drain, now that some may be held back.
func (t *Ticker) setLink() {
	link := t.config.Params.Link()
	t.memory.SetLine(units.Rate(float64(link.Rate) * t.scale))
	link.Rate = max(units.Rate(float64(link.Rate)*t.scale*t.Paid()), 1)
	if link != t.drain.link {
		t.drain.setLink(link)
	}
}

func (t *Ticker) hold() time.Duration { return max(decisionsHold, 4*t.period) }

// guard calls into the law, which may be anyone's. If that panics, the link is
// left to the program's own rule.
func (t *Ticker) guard(now queue.Instant, call func()) {
	defer func() {
		if cause := recover(); cause != nil {
			t.fail(now, fmt.Errorf("it panicked: %v", cause))
		}
	}()
	call()
}

func (t *Ticker) fail(now queue.Instant, cause error) {
	t.failure = fmt.Errorf("the algorithm %s has failed: %w", t.config.Algorithm.Name, cause)
	t.lanes.forget()
	// Nothing measures what goes unpaid from here on.
	t.unpaid.exact, t.unpaid.part = 0, 0
	t.memory.SetDrain(t.config.Params.Link().Rate)
	t.memory.SetDeadline(now.Add(-time.Second))
}

// Tick takes samples up to the controllers and their decisions back down. It
// returns the time until the next.
func (t *Ticker) Tick(now queue.Instant, work *Scratch) time.Duration {
	if t.failure != nil {
		return slowTick
	}
	t.lanes.pools.follow(t.memory.Pools())
	before := t.drain.last.Admitted
	latest := t.drain.update(t.memory.Latest(now), now)
	t.frames.update(latest, now)
	t.memory.SetDrain(t.drain.rate)
	t.readSamples(now, work)

	link := linkState{now: now, elapsed: now.Sub(t.tickedAt), drain: t.drain.rate, admitted: units.Size(latest.Admitted - before)}
	link.packets, link.bytes = drained(latest.Packets, latest.Bytes, link.drain, now.Sub(latest.At))
	if c := &t.census; c.period > 0 && now >= c.due {
		c.flows, link.newPeriod = t.memory.TurnFlowCount(), true
		c.due = max(c.due, now.Add(-c.period/2)).Add(c.period)
	}
	link.flows = t.census.flows

	var out outcome
	t.guard(now, func() { out = t.lanes.step(&link, work) })
	if out.nonsense {
		t.fail(now, errors.New("it decided on a probability that is not a number"))
	}
	if t.failure != nil {
		return slowTick
	}
	if t.unpaid.update(latest, t.lanes.floodBytes, now, t.config, t.scale) {
		t.setLink()
	}
	if max(out.deepest, link.bytes) > t.config.Floor {
		t.queuedAt = now
	}
	if latest.Reading.Bytes > t.config.Floor {
		t.queuedAt = max(t.queuedAt, latest.Reading.At)
	}
	t.tickedAt = now
	return t.pace(now, out.highest)
}

// readSamples empties the ring, and has the next tick's samples thinned if there
// are many: each costs about half as much as the program spent on its packet.
func (t *Ticker) readSamples(now queue.Instant, work *Scratch) {
	var lost int
	work.samples, lost = t.memory.ReadSamples(work.samples[:0], now)
	if t.asleep {
		return
	}
	t.overruns += uint64(lost)

	arrivals := lost
	for i := range work.samples {
		arrivals += work.samples[i].Count
	}
	var gap time.Duration
	if arrivals > samplesPerTick {
		gap = t.period / samplesPerTick
	}
	t.memory.SetSampleGap(gap)
}

func (t *Ticker) pace(now queue.Instant, highest units.Probability) time.Duration {
	quiet := now.Sub(t.queuedAt)
	if quiet < quietSpell || quiet < longQuietSpell && highest > negligible {
		t.asleep = false
		t.memory.SetDeadline(now.Add(t.hold()))
		return t.period
	}
	t.asleep = true
	t.memory.SetSampleGap(t.period / samplesPerTick)
	t.memory.Sleep(now)
	return max(slowTick, t.period)
}

// Asleep reports whether the next tick waits for a backlog.
func (t *Ticker) Asleep() bool { return t.asleep }

// Wake keeps the ticks coming for a while, whatever the backlog.
func (t *Ticker) Wake(now queue.Instant) { t.queuedAt = now }

// Paid is the part of the rate that the queue should send at. The rest of the line
// is taken by what the queue does not charge for.
func (t *Ticker) Paid() float64 { return 1 - t.unpaid.part }

// Frame is the size of the full packets that come, if that is beyond an Ethernet
// frame, and else 0.
func (t *Ticker) Frame() units.Size { return t.frames.size }

// drained returns what is left of a backlog after a time. The program runs only
// when a packet arrives, so its last word on an idle link is stale.
func drained(packets int, bytes units.Size, rate units.Rate, age time.Duration) (int, units.Size) {
	left := bytes - rate.Size(max(age, 0))
	if left <= 0 {
		return 0, 0
	}
	return int((int64(packets)*int64(left) + int64(bytes)/2) / int64(bytes)), left
}
