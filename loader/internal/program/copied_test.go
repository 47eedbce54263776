package program

import (
	"net/netip"
	"os"
	"reflect"
	"runtime"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/loader/internal/hosts"
	"aqmctl/loader/internal/tree"
)

// copiedRig also returns the same memory mapped, to compare with.
func copiedRig(t *testing.T, shape queue.Shape) (r rig, mapped *Memory) {
	if cachesAlias() {
		t.Skip("a mapping cannot be trusted here")
	}
	t.Setenv(memoryVariable, "copied")
	r = newRig(t, shape)
	t.Setenv(memoryVariable, "mapped")
	mapped, err := mapMemory(r.state, unix.PROT_READ)
	if err != nil || !r.Copied() || r.loader.alarm.reader != nil {
		t.Fatalf("copied: %v; %v", r.Copied(), err)
	}
	t.Cleanup(mapped.Close)
	return r, mapped
}

func TestCopiedMemoryIsAsGoodAsMapped(t *testing.T) {
	shape := plainShape
	shape.Fair, shape.FastLane, shape.CountFlows, shape.DSCP = queue.FairHost, true, true, queue.Diffserv3
	r, mapped := copiedRig(t, shape)
	l, tick, now := r.reshape(shape), r.ForTick(), queue.Now()
	pool, port := l.Pools[len(l.Pools)-1], 0
	entries := func(m *Memory) (all []Entry) {
		for i := range r.Entries() {
			if e, ok := m.Entry(i); ok {
				all = append(all, e)
			}
		}
		return all
	}
	// Before each reading come new flows, so that what the last one fetched is stale.
	for what, read := range map[string]func(*Memory, queue.Memory) any{
		"latest":   func(_ *Memory, t queue.Memory) any { return t.Latest(now) },
		"counters": func(m *Memory, _ queue.Memory) any { return m.Counters(0, 0) },
		"tier":     func(m *Memory, _ queue.Memory) any { return m.Tier(queue.BestEffort) },
		"entries":  func(m *Memory, _ queue.Memory) any { return entries(m) },
		"samples": func(_ *Memory, t queue.Memory) any {
			t.Latest(now)
			samples, lost := t.ReadSamples(nil, now)
			return []any{samples, lost}
		},
		"lanes": func(_ *Memory, t queue.Memory) (all any) {
			t.Latest(now)
			counts := make([]queue.Lane, 64)
			for lane := range counts {
				counts[lane] = t.Lane(lane, 0)
			}
			return counts
		},
		"crowding": func(m *Memory, _ queue.Memory) any {
			var all []any
			for _, pool := range l.Pools {
				all = append(all, m.Use(pool, now.Add(time.Second/2)))
			}
			return all
		},
		"tags": func(m *Memory, _ queue.Memory) any {
			if m.Copied() {
				m.TakeQuestions()
			}
			tags := make([]uint32, r.Entries())
			for i := range tags {
				tags[i] = m.Tag(i)
			}
			return tags
		},
	} {
		for range 2 {
			for range 3 {
				port++
				r.repeat(craft{host: port % 3, port: port}.bytes(t), 250) // the ring of samples wraps
			}
			if got, want := read(r.Memory, tick), read(mapped, mapped); !reflect.DeepEqual(got, want) {
				t.Errorf("%s: copied %.300v, mapped %.300v", what, got, want)
			}
		}
	}
	if got := tick.TurnFlowCount(); got != port {
		t.Errorf("%d flows counted as %d", port, got)
	}

	ruled := shape
	ruled.Rate, ruled.Target, ruled.Rules = units.Mbit, 999, []queue.Rule{{Name: "a", Tier: queue.Bulk}}
	host := hosts.Host{Device: &hosts.Device{Host: queue.Host{Address: netip.MustParseAddr("192.0.2.7")}}, End: netip.MustParseAddrPort("192.0.2.7:9"), Outside: netip.MustParseAddr("192.0.2.1")}
	for what, write := range map[string]func(){
		"a shape":  func() { r.SetShape(ruled, queue.Device{}, l) },
		"a policy": func() { r.reshape(ruled) },
		"fifos":    r.FindFifos,
		"install":  func() { _ = r.Install(installNowhere) },
		"answer":   func() { r.Answer(5, 77, host, queue.Bulk) },
		"a turn":   func() { tick.TurnFlowCount() },
		"sleep":    func() { tick.Sleep(now) },
		"a reading": func() {
			for before := r.reading.Load(); r.reading.Load() == before; { // one that took too long is not used
				_ = r.Correct(l, func() (units.Size, map[int]tree.LaneBacklog, error) { return 3000, map[int]tree.LaneBacklog{}, nil })
			}
		},
		"a tick": func() {
			tick.SetDrain(units.Gbit)
			tick.SetSampleGap(time.Millisecond)
			tick.SetPoolDrain(pool.Number, units.Mbit)
			tick.Decide(pool.Lanes[0], queue.Decision{Probability: 0.5, Generation: 3})
			tick.SetDeadline(now.Add(time.Second))
		},
	} {
		before := slices.Clone(partOfAll(mapped.mapping))
		write()
		r.mirror.fetch(r.mirror.words)
		if after := partOfAll(mapped.mapping); slices.Equal(after, before) || !slices.Equal(after[:len(r.mirror.words)], r.mirror.words) {
			t.Errorf("%s has not reached the kernel", what)
			r.sendAll()
		}
	}
}

func TestCopyingUndoesNothingOfTheProgram(t *testing.T) {
	r, mapped := copiedRig(t, plainShape)
	r.repeat(craft{}.bytes(t), 100)
	r.reshape(plainShape)
	r.ForTick().SetDeadline(queue.Now())
	if got := mapped.Counters(0, 0).Offered; got != 100 {
		t.Errorf("%d of 100 packets are counted", got)
	}
}

func TestACopiedTickAllocatesNothing(t *testing.T) {
	r, _ := copiedRig(t, plainShape)
	tick, samples := r.ForTick(), make([]queue.Sample, 0, queue.SampleRing)
	if n := testing.AllocsPerRun(20, func() {
		now := queue.Now()
		tick.Latest(now)
		tick.ReadSamples(samples, now)
		tick.Decide(firstBulkLane, queue.Decision{Generation: tick.Lane(firstBulkLane, 0).Generation + uint32(now)})
		tick.SetDeadline(now)
	}); n > 0 {
		t.Errorf("%v allocations", n)
	}
}

func TestFirstQueueWakesACopiedSleeper(t *testing.T) {
	r, _ := copiedRig(t, plainShape)
	tick := r.ForTick()
	tick.SetDrain(8 * units.Kbit)
	tick.Sleep(queue.Now())
	r.send(craft{}.bytes(t))
	select {
	case <-r.loader.alarm.raised:
		t.Error("woken with no queue")
	case <-time.After(3 * listenEvery):
	}
	r.withQueue()
	defer time.AfterFunc(time.Minute, r.loader.Silence).Stop()
	if id, err := r.loader.WaitAlarm(); id != 7 || err != nil {
		t.Errorf("alarm %d, %v", id, err)
	}
}

func TestTheCopierStaysInsideItsMap(t *testing.T) {
	r, _ := copiedRig(t, plainShape)
	c, end := r.mirror.copier, r.state.ValueSize()&^7
	for _, offset := range []uint32{end, end | transferStores, 1 << 31} {
		if c.add(offset, 0); c.run() == nil {
			t.Errorf("a transfer to %#x was done", offset)
		}
	}
}

// No kernel starts a mapping in the middle of a page, and that is how one whose caches alias refuses.
func TestARefusedAddressIsTakenForAliasing(t *testing.T) {
	if sharesAtEach(os.Getpagesize() / 2) {
		t.Error("a refusal went unseen")
	}
	if slices.Contains([]string{"amd64", "arm64"}, runtime.GOARCH) && cachesAlias() {
		t.Errorf("%s is taken to alias", runtime.GOARCH)
	}
}
