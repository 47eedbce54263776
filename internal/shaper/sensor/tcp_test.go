package sensor

import (
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"golang.org/x/sys/unix"
	"pgregory.net/rapid"

	"aqmctl/control/follow"
	"aqmctl/control/units"
)

const ms = time.Millisecond

// A talk is one connection, written by gopacket and fed to a tracker.
type talk struct {
	t                   *testing.T
	tracker             *tracker
	tap                 func(frame) // takes the frames in its place, if set
	ipv6, pppoe, tagged bool
	seen                []follow.Sample
}

func stamp(value uint32) layers.TCPOption {
	return layers.TCPOption{OptionType: layers.TCPOptionKindTimestamps, OptionData: wire.AppendUint32(wire.AppendUint32(nil, value), 0)}
}

func sack(from, to uint32) layers.TCPOption {
	return layers.TCPOption{OptionType: layers.TCPOptionKindSACK, OptionData: wire.AppendUint32(wire.AppendUint32(nil, from), to)}
}

func (c *talk) pass(at time.Duration, sent bool, seq, ack uint32, payload int, options ...layers.TCPOption) {
	c.t.Helper()
	from, to := net.ParseIP("10.0.0.1"), net.ParseIP("10.9.0.1")
	if c.ipv6 {
		from, to = net.ParseIP("fd00::1"), net.ParseIP("fd09::1")
	}
	tcp := &layers.TCP{SrcPort: 5000, DstPort: 443, Seq: seq, Ack: ack, ACK: true, Options: options}
	if !sent {
		from, to, tcp.SrcPort, tcp.DstPort = to, from, tcp.DstPort, tcp.SrcPort
	}
	f, kind, ppp := frame{sent: sent, ethernet: true}, layers.EthernetTypeIPv4, layers.PPPTypeIPv4
	stack := []gopacket.SerializableLayer{
		&layers.IPv4{Version: 4, Protocol: layers.IPProtocolTCP, SrcIP: from, DstIP: to}, tcp, gopacket.Payload(make([]byte, payload))}
	if c.ipv6 {
		kind, ppp = layers.EthernetTypeIPv6, layers.PPPTypeIPv6
		stack[0] = &layers.IPv6{Version: 6, NextHeader: layers.IPProtocolTCP, SrcIP: from, DstIP: to}
	}
	if c.pppoe {
		kind = layers.EthernetTypePPPoESession
		stack = append([]gopacket.SerializableLayer{&layers.PPPoE{Version: 1, Type: 1}, &layers.PPP{PPPType: ppp}}, stack...)
	}
	if c.tagged {
		kind, stack = layers.EthernetTypeDot1Q, append([]gopacket.SerializableLayer{&layers.Dot1Q{VLANIdentifier: 7, Type: kind}}, stack...)
	}
	mac := make(net.HardwareAddr, 6)
	stack = append([]gopacket.SerializableLayer{&layers.Ethernet{SrcMAC: mac, DstMAC: mac, EthernetType: kind}}, stack...)
	buffer := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, stack...); err != nil {
		c.t.Fatal(err)
	}
	f.length = len(buffer.Bytes())
	f.data = buffer.Bytes()[:min(f.length, headers)]
	if c.tap != nil {
		c.tap(f)
		return
	}
	p, ok := parsePacket(f)
	if !ok {
		c.t.Fatal("the packet was not understood")
	}
	if c.tracker == nil {
		c.tracker = newTracker(func(s follow.Sample, _ time.Duration) { c.seen = append(c.seen, s) })
	}
	c.tracker.take(p, time.Second+at, 1)
}

// want compares the delays, less the first where they may be off by a constant.
func (c *talk) want(way follow.Way, delays ...time.Duration) {
	c.t.Helper()
	var got []time.Duration
	for _, s := range c.seen {
		if s.Way != way || s.Series != c.seen[0].Series {
			c.t.Errorf("a sample of another kind: %+v", s)
		}
		if way != follow.RoundTrip {
			s.Delay -= c.seen[0].Delay
		}
		got = append(got, s.Delay)
	}
	if !slices.Equal(got, delays) {
		c.t.Errorf("delays of %v, want %v", got, delays)
	}
}

func TestTimestampsPartTheDirections(t *testing.T) {
	for _, c := range []*talk{{}, {ipv6: true}, {pppoe: true}, {tagged: true}, {ipv6: true, pppoe: true, tagged: true}} {
		// Both counters wrap. The way out gains 30 ms, and then the way back 50.
		seq, far := uint32(1<<32-1500), uint32(1<<32-120)
		c.t = t
		for i, way := range [][2]uint32{{20, 20}, {20, 20}, {50, 20}, {20, 70}} {
			left := uint32(100 * i)
			c.pass(time.Duration(left)*ms, true, seq, 0, 1000)
			seq += 1000
			c.pass(time.Duration(left+way[0]+way[1])*ms, false, 0, seq, 0, stamp(far+left+way[0]))
		}
		c.want(follow.Out, 0, 0, 30*ms, 0)
	}
}

func TestArrivalsAreTimedByClocksThatWeKnow(t *testing.T) {
	for tick, want := range map[time.Duration][]time.Duration{
		ms: {0, 0, 25 * ms}, time.Microsecond: {0, 0, 25 * ms}, 2 * ms: nil, 3333 * time.Microsecond: nil, 4 * ms: nil, 10 * ms: nil,
	} {
		c := talk{t: t}
		for i, queue := range []time.Duration{0, 0, 25 * ms} {
			left := time.Duration(i) * 100 * ms
			c.pass(left+queue, false, uint32(i)*1000, 0, 1000, stamp(77+uint32(left/tick)))
		}
		c.want(follow.In, want...)
	}
}

func TestOnlyAnUnambiguousAnswerIsTimed(t *testing.T) {
	c := talk{t: t}
	for i := range uint32(4) {
		c.pass(time.Duration(i)*ms, true, i*1000, 0, 1000)
	}
	c.pass(40*ms, false, 0, 1000, 0)
	c.pass(43*ms, false, 0, 1000, 0, sack(2000, 3000)) // the second is lost
	c.pass(44*ms, true, 1000, 0, 1000)
	c.pass(45*ms, false, 0, 1000, 0) // a repeat
	c.pass(50*ms, false, 0, 2000, 0) // of either copy
	c.pass(60*ms, false, 0, 9000, 0) // of what was never sent
	c.want(follow.RoundTrip, 40*ms, 41*ms)
}

func TestPortsUsedAgainStartANewSeries(t *testing.T) {
	c := talk{t: t}
	for i, far := range []uint32{0, 100, 9e8, 9e8 + 100, 9e8 + 200} {
		c.pass(time.Duration(i)*100*ms, false, 0, 0, 1000, stamp(far))
	}
	if len(c.seen) != 5 || c.seen[1].Series == c.seen[2].Series {
		t.Errorf("samples: %+v", c.seen)
	}
}

// The law trusts a signal by the bytes that it stands for, so a few requests must never pass for an upload.
func TestSamplesStandForNoMoreThanWasSent(t *testing.T) {
	rapid.Check(t, func(draw *rapid.T) {
		c, at, sent := talk{t: t}, time.Duration(0), units.Size(0)
		for _, seq := range rapid.SliceOfN(rapid.Uint32(), 1, 4).Draw(draw, "the starts of connections on the same ports") {
			for range 4 {
				c.pass(at, true, seq, 0, 300)
				at, seq, sent = at+100*ms, seq+300, sent+300
				c.pass(at, false, 0, seq, 0, stamp(uint32(at/ms)))
			}
		}
		var bytes units.Size
		for _, s := range c.seen {
			bytes += s.Bytes
		}
		if bytes > sent || bytes < 4*300 {
			draw.Fatalf("the samples stand for %d bytes, of %d that were sent", bytes, sent)
		}
	})
}

func TestAnyBytesAreSafeToRead(t *testing.T) {
	m := newMeasurement(0)
	m.sampler = newSampler(0)
	rapid.Check(t, func(t *rapid.T) {
		likely := rapid.SampledFrom([]byte{0, 1, 6, 8, 11, 0x10, 0x45, 0x60, 0x80, 0x81})
		f := frame{
			data:     rapid.SliceOfN(rapid.OneOf(rapid.Byte(), likely), 0, headers).Draw(t, "data"),
			ethernet: rapid.Bool().Draw(t, "ethernet"), sent: rapid.Bool().Draw(t, "sent"),
		}
		f.length = len(f.data) + rapid.IntRange(0, 2000).Draw(t, "more")
		m.take(f)
		p, ok := parsePacket(f)
		if !ok {
			p = packet{body: f.data, length: f.length}
		}
		m.prober.take(p, time.Second)
		p.protocol = unix.IPPROTO_TCP
		if s, ok := parseSegment(p); ok && (s.payload < 0 || s.payload > f.length) {
			t.Fatalf("a payload of %d in %d bytes", s.payload, f.length)
		}
		m.tracker.take(p, time.Second, 1)
	})
}

func TestAnExemptHostIsNotTimed(t *testing.T) {
	for prefix, timed := range map[string]bool{"10.9.0.0/16": false, "10.8.0.0/16": true} {
		m := newMeasurement(0)
		m.sampler, m.now = newSampler(0), time.Second
		m.sides[follow.Out].watcher = &Watcher{config: Config{Exempt: []netip.Prefix{netip.MustParsePrefix(prefix)}}}
		c := talk{t: t, tap: m.take}
		c.pass(0, true, 0, 0, 1000)
		c.pass(ms, false, 0, 1000, 0)
		if got := m.sides[follow.Out].reading.sampled; got != timed {
			t.Errorf("with %s exempt, timed is %v", prefix, got)
		}
	}
}
