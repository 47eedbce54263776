package program

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/internal/testkit"
)

func callRig(tb testing.TB, policy queue.Policy) rig {
	shape := plainShape
	shape.Calls, shape.FastLane, shape.Fair, shape.Policy = true, true, queue.FairFlow, policy
	r := newRig(tb, shape)
	r.SetDrain(shape.Rate)
	r.SetLine(shape.Rate)
	return r
}

func rtp(kind byte, number uint16, source uint32) []byte {
	head := binary.BigEndian.AppendUint16([]byte{0x90, kind}, number)
	return binary.BigEndian.AppendUint32(append(head, 0, 0, 0, 0), source)
}

func zoomHeader(kind byte, length int) []byte {
	header := make([]byte, length)
	header[0], header[8] = 5, kind
	return header
}

// relays are the headers that may stand before RTP.
var relays = map[string][]byte{
	"bare": nil, "TURN": {0x40, 1, 0, 100}, "Teams": {0xff, 0x10, 0, 100, 11: 0},
	"Zoom's sound": zoomHeader(15, 27), "Zoom's picture": zoomHeader(16, 32), "Zoom's screen": zoomHeader(13, 35),
}

// goesAsCall sends a packet, and reports whether it took the call lane.
func (r rig) goesAsCall(c craft) bool {
	before := r.Counters(0, 0).CallBytes
	r.send(c.bytes(r.tb))
	return r.Counters(0, 0).CallBytes > before
}

func TestTheThirdPacketShowsACall(t *testing.T) {
	r, port := callRig(t, queue.Policy{}), 0
	for name, relay := range relays {
		for _, c := range wrappings() {
			port++
			c.port = port
			var got []bool
			for number := range uint16(4) {
				c.head = slices.Concat(relay, rtp(96, number, 7))
				got = append(got, r.goesAsCall(c))
			}
			if !slices.Equal(got, []bool{false, false, true, true}) {
				t.Errorf("%s, %+v: %v", name, c, got)
			}
		}
	}
	if calls := r.Calls(queue.Now()); calls < port/2 || calls > port {
		t.Errorf("%d calls are counted as %d", port, calls)
	}
	if calls := r.Calls(queue.Now().Add(3 * time.Second)); calls != 0 {
		t.Errorf("%d calls are counted after they have ended", calls)
	}
}

// Streams of sound and picture share a flow with reports and STUN, and some packets are lost.
func TestACallOfManyStreamsIsFoundAndKept(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	r, port := callRig(t, queue.Policy{}), 0
	r.SetLine(units.Gbit)
	rapid.Check(t, func(rt *rapid.T) {
		port++
		random := rand.New(rand.NewPCG(rapid.Uint64().Draw(rt, "seed"), 0))
		numbers := rapid.SliceOfN(rapid.Uint16(), 1, 4).Draw(rt, "each stream's first number")
		for i := range 150 {
			stream := random.IntN(len(numbers))
			numbers[stream] += uint16(1 + random.IntN(3))
			heads := [][]byte{rtp(200, 6, 1), {0, 1, 0, 0, 0x21, 0x12, 0xa4, 0x42}, rtp(111, numbers[stream], uint32(stream))}
			if !r.goesAsCall(craft{port: port, size: 20, head: heads[min(random.IntN(10), 2)]}) && i >= 75 {
				rt.Fatalf("packet %d was not a call's", i)
			}
		}
	})
}

func TestWhatIsNotMediaIsNoCall(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	r, random := callRig(t, queue.Policy{}), rand.NewChaCha8([32]byte{})
	for name, head := range map[string]func(n uint16) []byte{
		"one packet again and again": func(uint16) []byte { return rtp(96, 1, 7) },
		"numbers that leap":          func(n uint16) []byte { return rtp(96, 17*n, 7) },
		"numbers that fall":          func(n uint16) []byte { return rtp(96, -n, 7) },
		"a new source each time":     func(n uint16) []byte { return rtp(96, n, uint32(n)) },
		"RTCP":                       func(n uint16) []byte { return rtp(200, n, 7) },
	} {
		for n := range uint16(300) {
			if r.goesAsCall(craft{port: len(name), size: 100, head: head(n)}) {
				t.Fatalf("%s: packet %d went as a call's", name, n)
			}
		}
	}
	// As many packets as a voice call sends in an hour.
	frame := craft{size: 60}.bytes(t)
	for range 3600 * 50 {
		_, _ = random.Read(frame[len(frame)-60:])
		r.repeat(frame, 1)
	}
	if bytes := r.Counters(0, 0).CallBytes; bytes > 0 {
		t.Errorf("%d bytes of random payloads went as a call's", bytes)
	}
}

func TestARuleOrAMarkWinsOverACall(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	all := func(rule queue.Rule) queue.Policy { return queue.Policy{Rules: []queue.Rule{rule}} }
	for name, c := range map[string]struct {
		policy queue.Policy
		tos    uint8
		call   bool
	}{
		"a cap":            {policy: all(queue.Rule{Cap: units.Mbit})},
		"a tier":           {policy: all(queue.Rule{Tier: queue.BestEffort})},
		"CS1":              {tos: 8 << 2},
		"CS1 under tiers":  {policy: queue.Policy{DSCP: queue.Diffserv4}, tos: 8 << 2},
		"AF41 under tiers": {policy: queue.Policy{DSCP: queue.Diffserv4}, tos: 34 << 2, call: true},
	} {
		r, last := callRig(t, c.policy), false
		for number := range uint16(5) {
			last = r.goesAsCall(craft{tos: c.tos, size: 100, head: rtp(96, number, 7)})
		}
		if last != c.call {
			t.Errorf("%s: it went as a call: %v", name, last)
		}
	}
}

func TestCallsOffFindsNone(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	shape := plainShape
	shape.FastLane = true
	r := newRig(t, shape)
	for number := range uint16(5) {
		if r.goesAsCall(craft{size: 100, head: rtp(96, number, 7)}) {
			t.Fatal("it went as a call")
		}
	}
}

func TestAFloodDressedAsRTPGetsOnlyABurst(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	for _, flows := range []int{1, 20} {
		r, start := callRig(t, queue.Policy{}), time.Now()
		for n := range 4000 {
			r.send(craft{port: n % flows, size: 1400, head: rtp(96, uint16(n/flows), 7)}.bytes(t))
		}
		most := (plainShape.Rate / 2).Size(time.Since(start) + 540*time.Millisecond)
		if got := units.Size(r.Counters(0, 0).CallBytes); got == 0 || got > most {
			t.Errorf("%d flows sent %v as calls, of at most %v", flows, got, most)
		}
	}
}
