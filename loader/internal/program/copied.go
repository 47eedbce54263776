package program

import (
	"slices"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/loader/internal/bpf"
	"aqmctl/loader/internal/layout"
)

// What is fetched and sent, and when, where the memory is copied and not mapped.

// Copied reports whether the memory is reached by system calls.
func (m *Memory) Copied() bool { return m.mirror != nil }

// sendAll looks through all the memory, which is too slow for a tick. What points to
// a thing goes after the thing.
func (m *Memory) sendAll() {
	if r := m.mirror; r != nil {
		r.send(partOfAll(m.laneConfigs), partOfAll(m.poolConfigs), r.words)
	}
}

// fetchPools is for the whole queue's counts, and those of some pools and their lanes.
func (m *Memory) fetchPools(pools ...layout.Pool) {
	if m.mirror == nil {
		return
	}
	parts := []part{partOf(&m.shared.State.Counters), partOf(&m.shared.State.Fluid)}
	for _, pool := range pools {
		parts = append(parts, partOf(&m.pools[pool.Number]))
		for _, lane := range pool.Lanes {
			parts = append(parts, partOf(&m.lanes[lane]))
		}
	}
	m.mirror.fetch(parts...)
}

func (m *Memory) sendReadings(pools []layout.Pool) {
	if m.mirror == nil {
		return
	}
	parts := []part{partOfAll(m.laneConfigs), partOf(&m.shared.Config.Tick.Reading)}
	for _, pool := range pools {
		parts = append(parts, partOf(&m.poolConfigs[pool.Number].Reading))
	}
	m.mirror.send(parts...)
}

func (m *Memory) fetchTags() {
	if m.mirror == nil {
		return
	}
	var tags [64]part
	for flows := range slices.Chunk(m.flows, len(tags)) {
		for i := range flows {
			tags[i] = partOf(&flows[i].Tag)
		}
		m.mirror.fetch(tags[:len(flows)]...)
	}
}

// ForTick returns the memory as a tick may use it.
func (d *Program) ForTick() queue.Memory {
	if d.mirror == nil {
		return d.Memory
	}
	spec, _ := object() // the program came from it
	t := &copiedTick{Memory: d.Memory, s: d.shared, ring: d.loader.alarm.raise}
	t.woken = &d.mirror.words[spec.Variables["wake"].Offset/4]
	t.watch = time.AfterFunc(time.Hour, t.listen)
	t.watch.Stop()
	return t
}

// copiedTick makes three system calls of a tick: for the counts, for the samples,
// and at its end for the decisions.
type copiedTick struct {
	*Memory
	s *bpf.Memory // which outlasts Close

	// A tick asks for much the same lanes as the last, so those come with the counts.
	asked, fetching []part
	isAsked, isHere laneSet
	decided         []part

	// woken is the last nap that the program ended. The ring of alarms would have to be
	// mapped, so a sleeping tick has that watched.
	woken *uint32
	watch *time.Timer
	ring  func(id uint32)
}

type laneSet [queue.MaxLanes / 32]uint32

// add reports whether the lane is new to the set.
func (s *laneSet) add(lane int) bool {
	before := s[lane/32]
	s[lane/32] |= 1 << (lane % 32)
	return s[lane/32] != before
}

// listenEvery is well within the time that the program gives a tick to wake.
const listenEvery = 100 * time.Millisecond

func (t *copiedTick) Latest(now queue.Instant) queue.Latest {
	t.fetching = append(append(t.fetching[:0], partOf(&t.s.State.Latest), partOf(&t.s.State.Counters), partOf(&t.s.State.Fluid.Lag)), t.asked...)
	t.mirror.fetch(t.fetching...)
	t.asked, t.isAsked, t.isHere = t.asked[:0], laneSet{}, t.isAsked
	return t.Memory.Latest(now)
}

func (t *copiedTick) ReadSamples(samples []queue.Sample, now queue.Instant) (_ []queue.Sample, lost int) {
	head := load(&t.s.State.Latest.Head)
	ring := uint32(len(t.samples))
	count := min(head-t.tail, ring)
	first := (head - count) % ring
	unwrapped := min(count, ring-first)
	t.mirror.fetch(partOfAll(t.samples[first:first+unwrapped]), partOfAll(t.samples[:count-unwrapped]))
	return t.Memory.ReadSamples(samples, now)
}

func (t *copiedTick) Lane(lane int, now queue.Instant) queue.Lane {
	counts := partOf(&t.lanes[lane])
	if t.isAsked.add(lane) {
		t.asked = append(t.asked, counts)
	}
	if t.isHere.add(lane) {
		t.mirror.fetch(counts)
	}
	return t.Memory.Lane(lane, now)
}

func (t *copiedTick) TurnFlowCount() int {
	t.mirror.fetch(partOf(&t.s.Blooms))
	defer t.mirror.send(partOf(&t.s.Blooms), partOf(&t.s.Config.Tick))
	return t.Memory.TurnFlowCount()
}

func (t *copiedTick) Decide(lane int, d queue.Decision) {
	t.Memory.Decide(lane, d)
	t.decided = append(t.decided, partOf(&t.laneConfigs[lane]))
}

func (t *copiedTick) SetPoolDrain(pool int, rate units.Rate) {
	t.Memory.SetPoolDrain(pool, rate)
	t.decided = append(t.decided, partOf(&t.poolConfigs[pool]))
}

func (t *copiedTick) SetDeadline(at queue.Instant) {
	t.Memory.SetDeadline(at)
	t.watch.Stop()
	t.end()
}

func (t *copiedTick) Sleep(now queue.Instant) {
	t.Memory.Sleep(now)
	t.end()
	t.watch.Reset(listenEvery)
}

func (t *copiedTick) end() {
	t.decided = append(t.decided, partOf(&t.s.Config.Tick))
	t.mirror.send(t.decided...)
	t.decided = t.decided[:0]
	if t.mirror.failed.Swap(false) {
		t.sendAll()
	}
}

func (t *copiedTick) listen() {
	t.mirror.fetch(partOf(t.woken))
	if load(t.woken) == load(&t.s.Config.Tick.Nap) {
		t.ring(load(&t.s.Config.Shape.AlarmId))
	} else if !t.mirror.isClosed() {
		t.watch.Reset(listenEvery)
	}
}
