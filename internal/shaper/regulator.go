package shaper

import (
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/datapath"
	"aqmctl/internal/loader"
	"aqmctl/internal/settings"
)

const (
	// Orders hold for this long, or four ticks if that is longer.
	ordersHold = 250 * time.Millisecond
	// With no queue for quietSpell and next to no probability, or with none for
	// longQuietSpell, the regulator sleeps: it ticks each slowTick, and the
	// program wakes it for the first queue.
	quietSpell     = 2 * time.Second
	longQuietSpell = 30 * time.Second
	negligible     = 1e-5
	slowTick       = time.Second
)

// regulator is the work of a tick. It touches only the shared memory.
type regulator struct {
	memory *datapath.Memory
	rules  datapath.Rules
	period time.Duration // between ticks

	lanes  lanes
	drain  drainMeter
	census census
	usage  usage

	tickedAt datapath.Instant
	queuedAt datapath.Instant // when there last was a queue
	asleep   bool
	overruns uint64

	built   int    // lanes in the tree
	crowded uint32 // datapath.Latest.Crowded at the last tick
	wanted  int    // lanes that the tree should have
}

// census is the count of flows, for an algorithm that asks for one.
type census struct {
	period time.Duration
	due    datapath.Instant
	flows  int
}

func newRegulator(memory *datapath.Memory, now datapath.Instant) *regulator {
	r := &regulator{memory: memory, tickedAt: now, queuedAt: now}
	r.setLanes(onlyLane + 1) // every tree has the fast lane and a bulk lane
	return r
}

func (r *regulator) setLanes(n int) {
	r.built = n
	r.memory.SetLanes(n)
}

func (r *regulator) configure(e settings.Effective, rules datapath.Rules, now datapath.Instant) {
	r.rules, r.period = rules, e.Params.Tick()
	if link := e.Params.Link(); link != r.drain.link {
		r.drain.setLink(link)
		r.usage = usage{}
	}
	if period := e.Params.FlowPeriod(); period != r.census.period {
		r.memory.TurnFlowCount()
		r.census = census{period: period, due: now.Add(period)}
	}
	r.lanes.configure(e.Algorithm, e.Params, rules.Sharing != datapath.OneLane)
	r.memory.SetDrain(r.drain.rate)
	r.memory.SetRules(rules)
	r.memory.SetDeadline(now.Add(r.hold()))
	r.asleep = false
}

func (r *regulator) hold() time.Duration { return max(ordersHold, 4*r.period) }

// tick takes samples up to the controllers and their decisions back down. It
// returns the time until the next tick.
func (r *regulator) tick(now datapath.Instant, work *scratch) time.Duration {
	before := r.drain.last.Admitted
	latest := r.drain.update(r.memory.Latest(now), now)
	r.memory.SetDrain(r.drain.rate)
	r.readSamples(now, work)

	link := linkState{now: now, elapsed: now.Sub(r.tickedAt), drain: r.drain.rate, admitted: units.Size(latest.Admitted - before)}
	link.packets, link.bytes = drained(latest.Packets, latest.Bytes, link.drain, now.Sub(latest.At))
	if c := &r.census; c.period > 0 && now >= c.due {
		c.flows, link.newPeriod = r.memory.TurnFlowCount(), true
		c.due = max(c.due, now.Add(-c.period/2)).Add(c.period)
	}
	link.flows = r.census.flows

	outcome := r.lanes.step(r.memory, &link, work)
	r.usage.update(now, latest.Admitted, r.drain.link.Rate, outcome.signalled)
	r.countLanes(latest.Crowded)
	if max(outcome.deepest, link.bytes) > r.rules.Floor {
		r.queuedAt = now
	}
	r.tickedAt = now
	return r.pace(now, outcome.highest)
}

// readSamples empties the ring, and thins it so that it holds four ticks. One
// lane needs fewer samples than that, and each costs more than its packet did.
func (r *regulator) readSamples(now datapath.Instant, work *scratch) {
	var lost int
	work.samples, lost = r.memory.ReadSamples(work.samples[:0], now)
	if r.asleep {
		return
	}
	r.overruns += uint64(lost)

	perTick := datapath.SampleRing / 4
	if !r.lanes.fair {
		perTick /= 4
	}
	arrivals := lost
	for i := range work.samples {
		arrivals += work.samples[i].Count
	}
	var gap time.Duration
	if arrivals > perTick {
		gap = r.period / time.Duration(perTick)
	}
	r.memory.SetSampleGap(gap)
}

// countLanes doubles the lanes wanted when flows have begun to share.
func (r *regulator) countLanes(crowded uint32) {
	if r.lanes.fair && (crowded != r.crowded || 4*len(r.lanes.active) > 3*r.built) {
		r.wanted = min(2*r.built, loader.MaxLanes)
	}
	r.crowded = crowded
}

func (r *regulator) pace(now datapath.Instant, highest units.Probability) time.Duration {
	quiet := now.Sub(r.queuedAt)
	if quiet < quietSpell || quiet < longQuietSpell && highest > negligible {
		r.asleep = false
		r.memory.SetDeadline(now.Add(r.hold()))
		return r.period
	}
	r.asleep = true
	r.memory.Sleep(now)
	return max(slowTick, r.period)
}

// drained returns what is left of a queue after a time. The program runs only
// when a packet arrives, so its last word on an idle link is stale.
func drained(packets int, bytes units.Size, rate units.Rate, age time.Duration) (int, units.Size) {
	left := bytes - rate.Size(max(age, 0))
	if left <= 0 {
		return 0, 0
	}
	return int((int64(packets)*int64(left) + int64(bytes)/2) / int64(bytes)), left
}
