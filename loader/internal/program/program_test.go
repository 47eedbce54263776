package program

import (
	"bytes"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"
	"pgregory.net/rapid"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/internal/testkit"
	"aqmctl/loader/internal/layout"
	"aqmctl/loader/internal/tree"
)

const (
	verdictDrop             = 2 // TC_ACT_SHOT
	fastLane, firstBulkLane = 0, 1
)

// rig runs the program by itself. It models its queue, and a very slow link lets
// a few packets make one that stands.
type rig struct {
	tb testing.TB
	*Program
}

// A test run sets wire_len only if it is given a context.
var blankContext = make([]byte, 4)

var plainShape = queue.Shape{Rate: 20 * units.Mbit, Frame: 1514, Target: 12500, Limit: 1 << 30}

func newRig(tb testing.TB, shape queue.Shape) rig {
	tb.Helper()
	testkit.NeedRoot(tb)
	programs, err := Open()
	if err != nil {
		tb.Fatal(err)
	}
	programs.sources = []queue.Source{queue.Model}
	d, err := programs.Load(queue.Identity{HashKey: 0x0123456789abcdef, Alarm: 7}, fullSize, NeedsPolicy(shape), 0)
	if err != nil {
		tb.Fatalf("%+v", err)
	}
	tb.Cleanup(func() {
		d.Close()
		_ = programs.Close()
	})
	d.SetDrain(8 * units.Kbit)
	d.SetDeadline(queue.Now().Add(time.Minute))
	r := rig{tb, d}
	r.reshape(shape)
	return r
}

func installNowhere(tree.Program) error { return nil }

// reshape returns the layout that it has told the program of.
func (r rig) reshape(shape queue.Shape) layout.Layout {
	r.tb.Helper()
	l := layout.New()
	if err := l.Fit(shape); err != nil {
		r.tb.Fatal(err)
	}
	r.SetShape(shape, queue.Device{Header: 14}, l)
	r.SetLayout(l)
	r.SetPolicy(shape.Policy, l, time.Now())
	return l
}

// send runs the program on a frame, and returns the frame unless it is dropped.
func (r rig) send(frame []byte) []byte {
	r.tb.Helper()
	options := ebpf.RunOptions{Context: blankContext, Data: frame, DataOut: make([]byte, len(frame))}
	verdict, err := r.filter.Run(&options)
	if err != nil {
		r.tb.Fatal(err)
	}
	if verdict == verdictDrop {
		return nil
	}
	return options.DataOut
}

func (r rig) repeat(frame []byte, times int) {
	r.tb.Helper()
	if _, err := r.filter.Run(&ebpf.RunOptions{Context: blankContext, Data: frame, Repeat: uint32(times)}); err != nil {
		r.tb.Fatal(err)
	}
}

func (r rig) withQueue() rig {
	r.repeat(craft{size: 1400}.bytes(r.tb), 200)
	return r
}

// lane sends a frame and returns the lane that it took.
func (r rig) lane(c craft) int {
	r.tb.Helper()
	r.ReadSamples(nil, queue.Now())
	r.send(c.bytes(r.tb))
	samples, _ := r.ReadSamples(nil, queue.Now())
	if len(samples) == 0 {
		return fastLane
	}
	return samples[0].Lane
}

// MIPS and older ARM kernels verify with strict alignment.
func TestProgramLoadsUnderStrictAlignment(t *testing.T) {
	r := newRig(t, plainShape)
	r.loader.spec = r.loader.spec.Copy()
	for _, policy := range []bool{false, true} {
		r.loader.spec.Programs[build{queue.Model, policy}.name()].Flags |= unix.BPF_F_STRICT_ALIGNMENT
		if err := r.Swap(queue.Model, policy, installNowhere); err != nil {
			t.Errorf("%+v", err)
		}
	}
}

func TestDropRateIsTheProbability(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	const packets = 100_000
	for _, spaced := range []bool{false, true} {
		for _, p := range []float64{0, 0.001, 0.02, 0.3, 1} {
			shape := plainShape
			shape.Spaced = spaced
			r := newRig(t, shape).withQueue()
			r.Decide(firstBulkLane, queue.Decision{Probability: units.Probability(p)})
			r.repeat(craft{size: 10}.bytes(t), packets)

			margin := 5 * math.Sqrt(packets*p*(1-p))
			if spaced {
				margin = 1
			}
			if got := float64(r.Counters(0, 0).DroppedAQM); math.Abs(got-math.Round(p*packets)) > margin {
				t.Errorf("p %v, spaced %v: dropped %v of %d", p, spaced, got, packets)
			}
		}
	}
}

func TestNearlyEmptyQueueIsSpared(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	r := newRig(t, plainShape)
	r.Decide(firstBulkLane, queue.Decision{Probability: 1})
	r.repeat(craft{size: 1472}.bytes(t), 20)
	// One is on the wire, and three wait: the third found only two.
	if c := r.Counters(0, 0); c.SentPackets < 3 || c.SentPackets > 4 || c.Spared != c.SentPackets || c.Offered != 20 {
		t.Errorf("%+v", c)
	}
}

func TestSpacedDropsFallOnAFlowsLargePackets(t *testing.T) {
	shape := plainShape
	shape.Spaced = true
	r := newRig(t, shape).withQueue()
	r.Decide(firstBulkLane, queue.Decision{Probability: 0.11})
	var small, large uint64
	for range 200 {
		r.repeat(craft{size: 60}.bytes(t), 2)
		small = r.Counters(0, 0).DroppedAQM - large
		r.repeat(craft{size: 1400}.bytes(t), 1)
		large = r.Counters(0, 0).DroppedAQM - small
	}
	if small > 0 || large < 60 {
		t.Errorf("%d small packets were dropped, and %d large ones", small, large)
	}
}

func TestSpacedDropsAreNotSavedUpOnAnEmptyQueue(t *testing.T) {
	shape := plainShape
	shape.Spaced = true
	r := newRig(t, shape)
	r.SetDrain(100 * units.Gbit)
	r.Decide(firstBulkLane, queue.Decision{Probability: 1})
	r.repeat(craft{}.bytes(t), 100)

	r.SetDrain(8 * units.Kbit)
	r.Decide(firstBulkLane, queue.Decision{})
	r.withQueue()
	r.Decide(firstBulkLane, queue.Decision{Probability: 1e-6})
	if c := r.withQueue().Counters(0, 0); c.DroppedAQM > 0 {
		t.Errorf("an old probability struck a new queue: %+v", c)
	}
}

func TestLimitHolds(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	for name, shape := range map[string]queue.Shape{"bytes": {Limit: 50 * 1000}, "packets": {Limit: 1 << 30, LimitPackets: 50}} {
		shape.Rate, shape.Frame = units.Mbit, 1514
		r := newRig(t, shape)
		r.repeat(craft{size: 958}.bytes(t), 200)
		if c := r.Counters(0, 0); c.SentPackets < 50 || c.SentPackets > 52 || c.SentPackets+c.DroppedOverflow != 200 {
			t.Errorf("%s: %+v", name, c)
		}
	}
}

// A marked packet is, to the byte, the one that gopacket builds with CE set.
func TestMarkChangesOnlyECNAndChecksum(t *testing.T) {
	shape := plainShape
	shape.ECN = true
	r := newRig(t, shape).withQueue()
	r.Decide(firstBulkLane, queue.Decision{Probability: 1})
	rapid.Check(t, func(rt *rapid.T) {
		for _, c := range wrappings() {
			c.tos, c.host = rapid.Uint8().Draw(rt, "tos"), rapid.IntRange(0, 65535).Draw(rt, "host")
			got := r.send(c.bytes(t))
			var want []byte
			if c.tos&3 != 0 {
				c.tos |= 3
				want = c.bytes(t)
			}
			if !bytes.Equal(got, want) {
				rt.Fatalf("%+v:\n got %x\nwant %x", c, got, want)
			}
		}
	})
}

func TestCapablePacketsAreDroppedWhenTold(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	r := newRig(t, plainShape).withQueue()
	capable := craft{tos: 2}.bytes(t)
	r.Decide(firstBulkLane, queue.Decision{Probability: 1})
	if r.send(capable) != nil {
		t.Error("passed with ECN off")
	}
	shape := plainShape
	shape.ECN = true
	r.reshape(shape)
	r.Decide(firstBulkLane, queue.Decision{Probability: 1, DropECN: true})
	if r.send(capable) != nil {
		t.Error("passed in overload")
	}
	if c := r.Counters(0, 0); c.DroppedAQM != 2 || c.DroppedECN != 1 || c.Marked != 0 {
		t.Errorf("%+v", c)
	}
}

func countingRig(tb testing.TB) rig {
	shape := plainShape
	shape.CountFlows = true
	return newRig(tb, shape)
}

func TestFlowCount(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	r := countingRig(t)
	for _, flows := range []int{2000, 10, 200} {
		for flow := range flows {
			r.repeat(craft{host: flow % 7, port: flow, v6: flow%2 == 0}.bytes(t), 3)
		}
		if got := r.TurnFlowCount(); got > flows || 10*got < 9*flows {
			t.Errorf("counted %d of %d", got, flows)
		}
	}
}

// At m·ln 2/k flows half of the bits are set, so a new flow is missed 1 time in 2⁶.
func TestBloomFalsePositivesAreTheTheoreticalOnes(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	const designLoad, trials = 3786, 20_000
	r := countingRig(t)
	for flow := range designLoad {
		r.send(craft{port: flow}.bytes(t))
	}
	bloom := &r.shared.Blooms[0]
	full, missed := *bloom, 0
	for trial := range trials {
		r.send(craft{host: 1 + trial}.bytes(t))
		if bloom.Flows == full.Flows {
			missed++
		}
		*bloom = full
	}
	if want := trials / 64; missed < want*3/4 || missed > want*5/4 {
		t.Errorf("missed %d of %d, want about %d", missed, trials, want)
	}
}

func TestTheInnerFlowIsHashed(t *testing.T) {
	r := countingRig(t)
	for _, c := range wrappings() {
		for i := range 40 {
			c.port, c.size = i%5, i
			r.send(c.bytes(t))
		}
		if got := r.TurnFlowCount(); got != 5 {
			t.Errorf("%+v: 5 flows counted as %d", c, got)
		}
		// A datagram's later parts have other bytes where the ports would be.
		for i, part := range []int{0, 1, 2, 2, 0} {
			c.port, c.fragment = i*(part/2), part
			r.send(c.bytes(t))
		}
		if got := r.TurnFlowCount(); got != 1 {
			t.Errorf("%+v: a socket's whole packets and fragments counted as %d flows", c, got)
		}
	}
}

func TestFallbackFollowsItsRamp(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	r := newRig(t, plainShape)
	r.Decide(firstBulkLane, queue.Decision{Probability: 1})
	r.SetDeadline(queue.Now().Add(-time.Second))
	frame := craft{size: 1208}.bytes(t) // a tenth of the target

	r.repeat(frame, 11)
	if c := r.Counters(0, 0); c.DroppedAQM != 0 {
		t.Errorf("a stale order was followed under the target: %+v", c)
	}
	r.repeat(frame, 2000)
	// p is 1 from ten targets up.
	if c := r.Counters(0, 0); c.SentPackets < 90 || c.SentPackets > 103 || c.DroppedFallback != c.DroppedAQM {
		t.Errorf("%+v", c)
	}
}

func TestFirstQueueWakesASleeper(t *testing.T) {
	r := newRig(t, plainShape)
	r.Sleep(queue.Now())
	r.loader.alarm.reader.SetDeadline(time.Now())
	r.send(craft{}.bytes(t))
	if _, err := r.loader.WaitAlarm(); err == nil {
		t.Error("woken with no queue")
	}
	r.withQueue()
	if id, err := r.loader.WaitAlarm(); id != 7 || err != nil {
		t.Errorf("alarm %d, %v", id, err)
	}
	if c := r.Counters(0, 0); c.DroppedAQM != 0 {
		t.Errorf("the burst that woke it was dropped from: %+v", c)
	}
	// Nobody answers.
	time.Sleep(400 * time.Millisecond)
	if r.send(craft{}.bytes(t)) != nil {
		t.Error("no fallback after the grace")
	}
}

func TestOverrunIsCounted(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	r := newRig(t, plainShape)
	r.repeat(craft{}.bytes(t), 5000)
	if samples, lost := r.ReadSamples(nil, queue.Now()); lost == 0 || len(samples)+lost != 5000 {
		t.Errorf("%d read, %d lost", len(samples), lost)
	}
}

func TestCountersPass32Bits(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	r := newRig(t, plainShape)
	r.shared.State.Counters.Admitted, r.shared.State.Counters.AdmittedBytes = math.MaxUint32-1, math.MaxUint32-1
	r.repeat(craft{size: 58}.bytes(t), 10)
	if c := r.Counters(0, 0); c.SentPackets != math.MaxUint32+9 || c.SentBytes != math.MaxUint32+999 {
		t.Errorf("%+v", c)
	}
}

func laneRig(tb testing.TB, fair queue.Fair) rig {
	shape := plainShape
	shape.FastLane, shape.Fair = true, fair
	return newRig(tb, shape)
}

func TestLaneChoice(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	const cs1, le = 8 << 2, 1 << 2
	r := laneRig(t, queue.FairFlow)
	if lane := r.lane(craft{port: 1, size: 1400}); lane != fastLane {
		t.Errorf("a flow's first packet took lane %d", lane)
	}
	taken := map[int]bool{fastLane: true, firstBulkLane: true}
	for _, c := range []craft{{port: 1}, {port: 2, tos: cs1}, {port: 3, tos: le, v6: true}} {
		lane := r.lane(c)
		if taken[lane] || r.lane(c) != lane {
			t.Errorf("%+v: lane %d is not its own", c, lane)
		}
		taken[lane] = true
	}

	r = laneRig(t, queue.FairHost)
	one, same, other := r.lane(craft{host: 1, tos: cs1}), r.lane(craft{host: 1, port: 1, tos: cs1}), r.lane(craft{host: 2, tos: cs1})
	if pool := r.Pools().OfLane; one == same || pool[one] != pool[same] || pool[one] == pool[other] {
		t.Errorf("one host's flows have lanes %d and %d, another's %d", one, same, other)
	}
}

func TestFastLaneIsBoundedAndKeepsRoomForSmallPackets(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	r := laneRig(t, queue.FairFlow)
	r.SetDrain(64 * units.Kbit)
	for flow := range 100 {
		r.send(craft{port: flow, size: 1400}.bytes(t))
	}
	if c := r.Counters(0, 0); c.Fast == 0 || c.Fast > 3 {
		t.Errorf("%d of 100 first packets took the fast lane", c.Fast)
	}
	if lane := r.lane(craft{port: 200, size: 60}); lane != fastLane {
		t.Errorf("a small one took lane %d", lane)
	}
}

func TestADecisionEndsWithItsLease(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	r := laneRig(t, queue.FairFlow)
	for lane := range queue.MaxLanes {
		r.Decide(lane, queue.Decision{Probability: 1})
	}
	if c := r.withQueue().Counters(0, 0); c.DroppedAQM != 0 {
		t.Errorf("a new flow got the last one's drops: %+v", c)
	}
	lane := r.lane(craft{})
	r.Decide(lane, queue.Decision{Probability: 1, Generation: r.Lane(lane, 0).Generation})
	if r.send(craft{}.bytes(t)) != nil {
		t.Error("the flow's own order was not followed")
	}
}

// Whatever the bytes, a frame that is not signalled passes untouched, and one that
// is marked changes in the ECN bits and a checksum only.
func FuzzPacketParser(f *testing.F) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, c := range wrappings() {
		c.tos = 1
		frame := c.bytes(f)
		f.Add(frame)
		f.Add(frame[:14+random.IntN(len(frame)-14)])
	}
	f.Add(append(craft{}.link()[:12], 0x08, 0x06, 0, 1, 8, 0, 6, 4, 0, 1)) // ARP
	lanes, shape := laneRig(f, queue.FairHost), plainShape
	shape.ECN, shape.CountFlows = true, true
	marks := newRig(f, shape).withQueue()
	marks.Decide(firstBulkLane, queue.Decision{Probability: 1})
	lanes.SetDrain(100 * units.Gbit)

	f.Fuzz(func(t *testing.T, frame []byte) {
		// A test run refuses what is shorter than the headers it looks at itself.
		frame = append(bytes.Clone(frame), make([]byte, max(54-len(frame), 0))...)
		frame = frame[:min(len(frame), 1514)]
		for _, r := range []rig{lanes, marks} {
			r.SetDeadline(queue.Now().Add(time.Minute))
		}
		if got := (rig{t, lanes.Program}).send(frame); !bytes.Equal(got, frame) {
			t.Errorf("an idle link turned %x into %x", frame, got)
		}
		changed := 0
		for i, b := range (rig{t, marks.Program}).send(frame) {
			if b != frame[i] {
				changed++
			}
		}
		if changed > 3 {
			t.Errorf("marking changed %d bytes of %x", changed, frame)
		}
	})
}

func TestLanesAreCountedWhileAnEarlierShapesPoolsAreLeft(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	byHost := plainShape
	byHost.Fair = queue.FairHost
	r := newRig(t, byHost)
	l := r.reshape(byHost)
	if err := l.Fit(plainShape); err != nil || len(l.Pools) < 2 {
		t.Fatal(err, l.Pools)
	}
	r.SetShape(plainShape, queue.Device{Header: 14}, l)
	r.SetLayout(l)
	r.SetPolicy(plainShape.Policy, l, time.Now())
	if lane := r.lane(craft{size: 1000}); r.Lane(lane, queue.Now()).Bytes == 0 {
		t.Errorf("lane %d has counted nothing", lane)
	}
}
