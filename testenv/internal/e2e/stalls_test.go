package e2e

import (
	"fmt"
	"syscall"
	"testing"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/scenario"
)

const (
	egress, ingress = queue.Egress, queue.Ingress
	steady, light   = 1, 2 // flows
	ms              = time.Millisecond
)

// htb grants each idle lane a frame at once, whatever the rate.
func TestCrowdOfNewFlowsNeitherOvershootsNorStalls(t *testing.T) {
	eachWay(t, func(t *testing.T, w way) {
		for _, rate := range []units.Rate{128 * units.Kbit, units.Mbit, 10 * units.Mbit} {
			t.Run(rate.String(), func(t *testing.T) {
				b := newBareLink(t, w, rate)
				frame := rate.Time(fullFrame)
				b.play([]offer{
					{first: steady, size: 1500, to: 4 * time.Second, gap: frame * 5 / 3},
					{first: 100, flows: 300, size: 1500, from: time.Second, to: time.Second + 300*min(frame/4, 3*ms), gap: min(frame/4, 3*ms)},
				})
				var most units.Size
				b.eachSpan(func(_ time.Duration, bytes units.Size) { most = max(most, bytes) })
				testkit.Within(b.m, "the most in 200 ms", most, 0, rate.Size(span+4*ms)+2*fullFrame)
				var pause time.Duration
				left := b.of(steady)
				for i := 1; i < len(left); i++ {
					pause = max(pause, left[i].left-left[i-1].left)
				}
				testkit.Within(b.m, "the steady flow's longest pause", pause, 0, max(700*ms, 12*frame+time.Microsecond)) // frame is rounded down
			})
		}
	}, way{dir: egress}, way{dir: ingress, btf: noBTF, dead: true}, way{dir: egress, keys: "fair=host"}, way{dir: egress, keys: "fair=off"})
}

func TestLoweringTheRateStopsNobody(t *testing.T) {
	eachWay(t, func(t *testing.T, w way) {
		b := newBareLink(t, w, 50*units.Mbit)
		var lowered time.Duration
		b.play([]offer{
			{first: 100, flows: 4, size: 1500, to: 500 * ms, gap: 120 * time.Microsecond},
			{first: 100, flows: 4, size: 1500, from: 500 * ms, to: 3 * time.Second, gap: 10 * ms},
			{first: light, size: 160, to: 3 * time.Second, gap: 20 * ms},
		}, errand{300 * ms, func() {
			b.run("aqmctl set near %s=1mbit", w.dir.Key("rate"))
			lowered = b.now()
		}})
		testkit.Within(b.m, "the voice flow's loss", b.lost(light), 0, 0)
		for flow := 100; flow < 104; flow++ {
			moving := time.Hour
			for _, d := range b.of(flow) {
				if d.came > lowered {
					moving = min(moving, d.left-lowered)
				}
			}
			testkit.Within(b.m, "the time until a new packet of a bulk flow came out", moving, 0, time.Second)
		}
	}, way{dir: egress, keys: "algo=taildrop fair=flow fast-lane=on"}, way{dir: egress}, way{dir: egress, keys: "fair=host"},
		way{dir: egress, keys: "fair=off"}, way{dir: ingress, btf: noBTF}, way{dir: ingress, btf: noBTF, keys: "limit=240ms"})
}

func TestFloodOfSmallPacketsStarvesNobody(t *testing.T) {
	eachWay(t, func(t *testing.T, w way) {
		const rate, length = 5 * units.Mbit, 5 * time.Second
		b := newBareLink(t, w, rate)
		b.play([]offer{
			{first: 100, flows: 500, size: 100, to: length, gap: time.Second / 8000},
			{first: light, size: 60, to: length, gap: 200 * ms},
			{first: steady, size: 1500, to: length, gap: 20 * ms},
		})
		testkit.Within(b.m, "the light flow's loss", b.lost(light), 0, 4.9)
		var full, backlog units.Size
		for _, d := range b.of(steady) {
			if d.came > time.Second {
				full += d.size
			}
		}
		testkit.Within(b.m, "the full packets' shares", float64(full)/float64(rate.Size(length-time.Second)/502), 0.5, 50)
		b.eachBacklog(func(at time.Duration, bytes units.Size) {
			if at > 2*time.Second {
				backlog = max(backlog, bytes)
			}
		})
		testkit.Within(b.m, "the longest queue", rate.Time(backlog), 0, 80*ms)
	}, way{dir: egress}, way{dir: egress, btf: noBTF, dead: true}, way{dir: ingress, keys: "charge-drops=off"}, way{dir: egress, keys: "fair=host"})
}

func TestVoiceReturnsToTheFastLane(t *testing.T) {
	eachWay(t, func(t *testing.T, w way) {
		rates := []units.Rate{20 * units.Mbit}
		if !w.dead {
			// Where a round of the lanes outlasts voice's gap, it takes the daemon's word that the lane is empty.
			rates = append(rates, 2*units.Mbit)
		}
		for _, rate := range rates {
			t.Run(rate.String(), func(t *testing.T) {
				b := newBareLink(t, w, rate)
				most := 300 * time.Microsecond
				if w.dead {
					// Nobody adds lanes, so voice shares a flood's and cannot leave it. The model mostly keeps that queue to a frame.
					most = rate.Time(fullFrame)
					b.m.ExpectFailure("with no daemon and no BTF, voice can wait in a flood's queue", "from a second after its burst")
				}
				b.play([]offer{
					{first: 100, flows: 8, size: 1500, to: 3 * time.Second, gap: rate.Time(fullFrame) * 9 / 10},
					{first: light, size: 160, to: 3 * time.Second, gap: 20 * ms},
					{first: light, size: 160, from: time.Second, to: time.Second + 1, gap: ms, burst: 5},
				})
				testkit.Within(b.m, "voice's longest wait from a second after its burst", longestWait(b.of(light), 2*time.Second), 0, most)
				if w.dead {
					testkit.Within(b.m, "that wait, against the fallback's ten targets", longestWait(b.of(light), 2*time.Second), 0, 50*ms)
				}
				b.wantInOrder()
			})
		}
	}, way{dir: egress, btf: noBTF}, way{dir: egress, btf: noBTF, dead: true, keys: "fair=flow"}, way{dir: egress},
		way{dir: ingress, btf: noBTF, keys: "fair=host"})
}

// In a lane, the game gets a turn only a few times a second, and is over its share among its host's flows.
func TestAGameReturnsToTheFastLaneOnAThinLine(t *testing.T) {
	eachWay(t, func(t *testing.T, w way) {
		const rate, length, game = units.Mbit, 5 * time.Second, 1
		b := newBareLink(t, w, rate)
		offers := []offer{
			{first: game, size: 100, to: length, gap: 21 * ms},
			{first: game, size: 100, from: time.Second, to: time.Second + 1, gap: ms, burst: 30},
			{first: 100, flows: 32, size: 400, to: length, gap: 8 * ms},
		}
		for host := 1; host <= 4; host++ {
			offers = append(offers, offer{first: host * perHost, flows: 2, size: 1500, to: length, gap: 30 * ms})
		}
		b.play(offers)
		testkit.Within(b.m, "the game's longest wait from 2 s after its burst", longestWait(b.of(game), 3*time.Second), 0, 2*rate.Time(fullFrame))
		b.wantInOrder()
	}, way{dir: egress, btf: noBTF, keys: "fair=host"}, way{dir: egress, keys: "fair=host"})
}

// The stream takes half of its share in full packets, which unmarked is too much for the fast lane.
func TestAFlowThatSaysItBuildsNoQueueWaitsInNone(t *testing.T) {
	eachWay(t, func(t *testing.T, w way) {
		const rate, nqb, end = 10 * units.Mbit, 45 << 2, 2 * time.Second
		const marked, unmarked, liar = 1, 2, 3
		b := newBareLink(t, w, rate)
		b.tos = map[int]byte{marked: nqb, liar: nqb}
		frame := rate.Time(fullFrame)
		b.play([]offer{
			{first: 100, flows: 7, size: 1500, to: end, gap: frame * 9 / 10},
			{first: marked, size: 1500, from: 500 * ms, to: end, gap: 20 * frame},
			{first: unmarked, size: 1500, from: 500*ms + 7*frame, to: end, gap: 20 * frame},
			{first: liar, size: 1500, to: end, gap: 2 * frame},
		})
		testkit.Within(b.m, "the marked stream's longest wait", longestWait(b.of(marked), time.Second), 0, frame)
		testkit.Within(b.m, "the unmarked stream's longest wait", longestWait(b.of(unmarked), time.Second), 3*frame, time.Second)
		testkit.Within(b.m, "what a marked flood sends in a second", bytesBetween(b.of(liar), end-time.Second, end), 0, rate.Size(time.Second)/7)
		b.wantInOrder()
	}, way{dir: egress, btf: noBTF, keys: "fair=flow"})
}

func TestLimitHoldsWithFramingAndNoDaemon(t *testing.T) {
	eachWay(t, func(t *testing.T, w way) {
		const limit = 25_000
		w.keys += fmt.Sprint(" limit=", limit, "b target=20000b")
		b := newBareLink(t, w, 2*units.Mbit)
		b.play([]offer{{first: 100, flows: 4, size: 100, to: 4 * time.Second, gap: 400 * time.Microsecond}})
		var most units.Size
		b.eachBacklog(func(_ time.Duration, bytes units.Size) { most = max(most, bytes) })
		allowed := units.Size(limit * 11 / 10)
		if !w.dead {
			allowed = limit * 5 / 4 // until the tick has measured what framing takes
		}
		testkit.Within(b.m, "the longest backlog", most, 0, allowed)
	}, way{dir: egress, btf: noBTF, dead: true, keys: "link=pppoe-vcmux"}, way{dir: ingress, btf: noBTF, dead: true, keys: "link=ethernet fair=off"},
		way{dir: egress, btf: noBTF, keys: "overhead=0 mpu=200"})
}

func TestLargeMTUDoesNotLengthenTheQueue(t *testing.T) {
	t.Parallel()
	const rate = 10 * units.Mbit
	b := newBareLink(t, way{dir: egress}, rate)
	b.run("aqmctl detach near")
	b.run("ip link set near mtu 65535")
	b.run("aqmctl attach near rate=%v", rate)
	b.play([]offer{{first: 100, flows: 4, size: 1500, to: 5 * time.Second, gap: rate.Time(fullFrame) * 9 / 10}})
	testkit.Within(b.m, "the longest wait", longestWait(b.left, 4*time.Second), 0, 30*ms)
}

func TestUpgradeReordersNothing(t *testing.T) {
	eachWay(t, func(t *testing.T, w way) {
		const rate = 5 * units.Mbit
		b := newBareLink(t, w, rate)
		upgrade := func() { b.signalDaemon(syscall.SIGUSR2) }
		before := b.run("tc filter show dev near parent a9c1:")
		b.play([]offer{{first: 100, flows: 8, size: 1500, to: 4 * time.Second, gap: rate.Time(fullFrame) * 2 / 3}}, errand{time.Second, upgrade})
		if b.run("tc filter show dev near parent a9c1:") == before {
			b.m.Spoil("the upgrade did not end within the load")
		}
		b.wantInOrder()
	}, way{dir: egress, keys: "algo=taildrop fair=flow"}, way{dir: egress, btf: noBTF, keys: "fair=host"})
}

// wireRate is the rate at which frames left in the middle of a play, as a line with
// that framing counts them.
func (b *bareLink) wireRate(framing units.Framing, from, to time.Duration) units.Rate {
	var bytes units.Size
	first, last := time.Duration(-1), time.Duration(0)
	for _, d := range b.left {
		if d.left < from || d.left > to {
			continue
		}
		if first < 0 {
			first = d.left
		} else {
			bytes, last = bytes+framing.Cost(d.size, 14), d.left
		}
	}
	return units.Rate(8 * float64(bytes) / (last - first).Seconds())
}

func TestOverheadUnderTheLinkHeader(t *testing.T) {
	t.Parallel()
	const rate = 2 * units.Mbit
	for keys, framing := range map[string]units.Framing{
		"link=pppoa-vcmux": {FromIP: true, Overhead: 10, Cells: units.ATM},
		"overhead=0":       {FromIP: true},
	} {
		t.Run(keys, func(t *testing.T) {
			t.Parallel()
			b := newBareLink(t, way{dir: egress, keys: keys + " algo=taildrop"}, rate)
			b.play([]offer{{first: steady, size: 86, to: 2 * time.Second, gap: 300 * time.Microsecond}})
			testkit.Within(b.m, "the rate on the wire", b.wireRate(framing, 500*ms, 2*time.Second), rate*99/100, rate*101/100)
		})
	}
}

func TestMergedPacketsPayEachSegmentsOverhead(t *testing.T) {
	t.Parallel()
	const rate, overhead = 50 * units.Mbit, 256
	l := measuredLab(t, testbed.Config{Offload: true})
	l.run("aqmctl attach wan --rate %v overhead=%d split-gso=off algo=taildrop", rate, overhead)
	load := l.start(rate, flows(scenario.Bulk, 2, 2*ms))
	time.Sleep(time.Second)
	// Goodput is of what the rate carries with no overhead.
	testkit.Within(l.m, "goodput over what fits", load.measure(2*time.Second).goodput(rate, false)/(100.0*1514/(1500+overhead)), 0.99, 1.005)
	// Where it would take the daemon to make up for so much, packets are split.
	l.run("aqmctl set wan rate=900mbit split-gso=auto")
	wantShown(t, l.run("tc -d class show dev wan classid a9c1:100"), "quantum 1514 ")
}
