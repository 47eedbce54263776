package traffic

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/pion/rtp"

	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/scenario"
)

// A home is a load behind two modems of 4 Mbit/s, and all that its servers sent and received.
type home struct {
	*Load
	packets []packet
}

type packet struct {
	dscp, ecn, size int
	flow            string
	tcp             *layers.TCP
	// udp is the start of what a datagram carries.
	udp []byte
}

// runHome runs groups, each a line of keys parted by semicolons, until enough says so.
func runHome(t *testing.T, enough func(*home) bool, groups ...string) (*home, []Tally) {
	t.Helper()
	t.Parallel()
	testkit.NeedRoot(t)
	text := `[link]; rate = "4mbit"; rtt = "10ms"; [modem]; position = "before"; rate = "4mbit"; buffer = "50ms"; [modem.reverse]; rate = "4mbit"; buffer = "50ms"`
	for _, g := range groups {
		text += `; [[flows]]; host = "pc"; ` + g
	}
	s, err := scenario.Parse("home.toml", []byte(strings.ReplaceAll(text, "; ", "\n")))
	must(t, err)
	bed, err := testbed.New(testbed.Config{Outside: &testbed.Outside{Down: testbed.Modem(s.Link.Modem), Up: testbed.Modem(s.Link.ReverseModem)}})
	must(t, err)
	t.Cleanup(bed.Close)
	l, err := Open(bed, s.Link, s.Groups, s.Duration, 1)
	must(t, err)
	t.Cleanup(l.Close)
	tap, err := bed.Receiver.Tap()
	must(t, err)
	defer tap.Close()

	h := &home{Load: l}
	bed.Start(time.Now())
	l.Start()
	l.Begin()
	for sample := new(Sample); sample.At == 0 || !enough(h); time.Sleep(20 * time.Millisecond) {
		l.Poll(sample)
		must(t, l.Err())
		if sample.At > 30*time.Second {
			t.Fatalf("not enough after 30 s; delivered: %v", l.Delivered(nil))
		}
		for p := range tap.Packets {
			h.packets = append(h.packets, decode(p))
		}
	}
	l.End()
	return h, l.Tallies()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func decode(p testbed.Packet) (d packet) {
	all, class := gopacket.NewPacket(p.Head, layers.LinkTypeRaw, gopacket.Default), 0
	switch ip := all.NetworkLayer().(type) {
	case *layers.IPv4:
		class = int(ip.TOS)
	case *layers.IPv6:
		class = int(ip.TrafficClass)
	}
	d.dscp, d.ecn = class>>2, class&3
	d.size, _ = p.Lengths()
	switch transport := all.TransportLayer().(type) {
	case *layers.TCP:
		d.tcp = transport
	case *layers.UDP:
		d.udp = transport.Payload
	default:
		return d
	}
	d.flow = fmt.Sprint(all.NetworkLayer().NetworkFlow(), " ", all.TransportLayer().TransportFlow())
	return d
}

// marked returns the packets of the group that has that DSCP.
func (h *home) marked(dscp int) []packet {
	return slices.DeleteFunc(slices.Clone(h.packets), func(p packet) bool { return p.dscp != dscp })
}

func eachDelivered(bytes int) func(*home) bool {
	return func(h *home) bool { return int(slices.Min(h.Delivered(nil))) >= bytes }
}

func TestOnlyTheGroupsThatAskHaveNoTimestamps(t *testing.T) {
	h, _ := runHome(t, eachDelivered(20_000),
		`kind = "bulk"; dscp = 1; timestamps = false`,
		`kind = "bulk"; dscp = 2; timestamps = false; direction = "reverse"; ipv6 = true`,
		`kind = "web"; dscp = 3; timestamps = false; every = "200ms"; objects = 2`,
		`kind = "bulk"; dscp = 4`)
	for dscp, want := range map[int]bool{1: false, 2: false, 3: false, 4: true} {
		largest := 0
		for _, p := range h.marked(dscp) {
			has := slices.ContainsFunc(p.tcp.Options, func(o layers.TCPOption) bool { return o.OptionType == layers.TCPOptionKindTimestamps })
			if has != want && !p.tcp.RST {
				t.Fatalf("group %d sent a segment with the options %v", dscp, p.tcp.Options)
			}
			largest = max(largest, p.size)
		}
		if largest != 1500 {
			t.Errorf("group %d's largest packet has %d bytes", dscp, largest)
		}
	}
}

func TestEveryKindOfTCPRunsOverQUIC(t *testing.T) {
	h, tallies := runHome(t, func(h *home) bool { return eachDelivered(30_000)(h) && h.Now() > time.Second },
		`kind = "bulk"; cc = "quic"; dscp = 1; count = 2`,
		`kind = "bulk"; cc = "quic"; dscp = 2; direction = "reverse"; ipv6 = true; ecn = true`,
		`kind = "video"; cc = "quic"; dscp = 3; rate = "400kbit"`,
		`kind = "transfer"; cc = "quic"; dscp = 4; every = "300ms"; size = "20kb"`,
		`kind = "web"; cc = "quic"; dscp = 5; every = "300ms"; objects = 2; size = "10kb"`,
		`kind = "tv"; cc = "quic"; dscp = 6; rate = "200kbit"`)
	// RFC 9000, section 17: an Initial packet of version 1 comes first, padded, and data has short headers.
	const long, fixed, kind = 0x80, 0x40, 0x30
	for i, tally := range tallies {
		packets := h.marked(i + 1)
		if first := packets[0]; first.udp[0]&(long|fixed|kind) != long|fixed || binary.BigEndian.Uint32(first.udp[1:]) != 1 || first.size < 1228 {
			t.Errorf("%s began with %d bytes: %x", tally.Spec.Kind, first.size, first.udp)
		}
		if !slices.ContainsFunc(packets, func(p packet) bool { return p.udp[0]&(long|fixed) == fixed && p.size == tally.Spec.Packet }) {
			t.Errorf("%s sent no full packet with a short header", tally.Spec.Kind)
		}
		if capable := slices.ContainsFunc(packets, func(p packet) bool { return p.ecn != 0 }); capable != tally.Spec.ECN {
			t.Errorf("%s with ecn = %t: asking for it is %t", tally.Spec.Kind, tally.Spec.ECN, capable)
		}
	}
	if flows := flowsOf(h.marked(1)); len(flows) != 4 {
		t.Errorf("two connections, each both ways, are %v", flows)
	}
	if i := slices.IndexFunc(h.packets, func(p packet) bool { return p.tcp != nil }); i >= 0 {
		t.Errorf("there was TCP: %+v", h.packets[i])
	}
	// Two flows overfill a modem's 50 ms.
	if bulk := tallies[0]; bulk.Delay.Max() < 10*time.Millisecond || bulk.Flows[0].Retransmits+bulk.Flows[1].Retransmits == 0 {
		t.Errorf("the downloads report a delay of %s at most, and %+v", bulk.Delay.Max(), bulk.Flows)
	}
}

func flowsOf(packets []packet) map[string]bool {
	flows := map[string]bool{}
	for _, p := range packets {
		flows[p.flow] = true
	}
	return flows
}

func TestACallIsRTPThatPionParses(t *testing.T) {
	h, _ := runHome(t, eachDelivered(100_000),
		`kind = "call"; wire = "rtp"; dscp = 1; rate = "1mbit"`,
		`kind = "call"; wire = "turn"; dscp = 2; rate = "1mbit"; ipv6 = true`)
	for dscp, skip := range map[int]int{1: 0, 2: 4} {
		packets, last, frames, bytes := h.marked(dscp), map[uint8]rtp.Header{}, 0, 0
		for _, p := range packets {
			if skip > 0 && (p.udp[0]>>4 != 4 || int(binary.BigEndian.Uint16(p.udp[2:])) != p.size-40-8-skip) {
				t.Fatalf("%x, of %d bytes, is not ChannelData", p.udp[:skip], p.size)
			}
			var now rtp.Packet
			must(t, now.Unmarshal(p.udp[skip:]))
			before, seen := last[now.PayloadType]
			newFrame := before.Marker || now.PayloadType == 111
			if now.Version != 2 || seen && (now.SSRC != before.SSRC || now.SequenceNumber != before.SequenceNumber+1 || (now.Timestamp != before.Timestamp) != newFrame) {
				t.Fatalf("%+v follows %+v", now.Header, before)
			}
			if last[now.PayloadType], bytes = now.Header, bytes+p.size+scenario.LinkHeader; now.Marker {
				frames++
			}
		}
		if len(last) != 2 || last[96].SSRC == last[111].SSRC || len(flowsOf(packets)) != 1 {
			t.Errorf("want sound and picture in one flow, got %+v in %v", last, flowsOf(packets))
		}
		if rate := bytes * 8 * 30 / max(1, frames); rate < 950_000 || rate > 1_060_000 {
			t.Errorf("the call sent %d bit/s", rate)
		}
	}
}

func TestOnlyACallThatAdaptsFallsUnderLoss(t *testing.T) {
	// A frame's packets share their timestamp, so its size needs no clock.
	lastFrame := func(h *home, dscp int) (size int) {
		sizes, whole := map[uint32]int{}, uint32(0)
		for _, p := range h.marked(dscp) {
			if stamp := binary.BigEndian.Uint32(p.udp[4:]); p.udp[1]&0x7f == 96 {
				if sizes[stamp] += p.size; p.udp[1]&rtpMarker != 0 {
					whole = stamp
				}
			}
		}
		return sizes[whole]
	}
	// Each is three times the line, so neither can leave all the loss to the other.
	const full = 12_000_000 / 8 / 30
	h, _ := runHome(t, func(h *home) bool { return h.Now() > time.Second && lastFrame(h, 1) < full/2 },
		`kind = "call"; wire = "rtp"; dscp = 1; rate = "12mbit"; adapts = true`,
		`kind = "call"; wire = "rtp"; dscp = 2; rate = "12mbit"`)
	if size := lastFrame(h, 2); size < full*9/10 || lastFrame(h, 1) == 0 {
		t.Errorf("frames have %d bytes where the call adapts, and %d where it does not", lastFrame(h, 1), size)
	}
}

func TestATunnelIsOneOpaqueFlow(t *testing.T) {
	h, tallies := runHome(t, eachDelivered(10_000),
		`kind = "bulk"; tunnel = "vpn"; count = 2; dscp = 9`,
		`kind = "bulk"; tunnel = "vpn"; cc = "quic"; direction = "reverse"; dscp = 9`,
		`kind = "call"; tunnel = "vpn"; wire = "rtp"; rate = "300kbit"; dscp = 9`)
	// The tap sees the server's end of the tunnel too, where the packets have their mark.
	outside := slices.DeleteFunc(h.marked(0), func(p packet) bool { return !strings.Contains(p.flow, "10.2.") })
	if flows := flowsOf(outside); len(flows) != 2 || len(flowsOf(h.marked(9))) < 7 {
		t.Errorf("outside the tunnel are %v, and inside %v", flows, flowsOf(h.marked(9)))
	}
	largest := 0
	for _, p := range outside {
		if largest = max(largest, p.size); p.udp == nil || bytes.Contains(p.udp, []byte{10, 3, 1, 1}) {
			t.Fatalf("%s shows what it carries: %x", p.flow, p.udp)
		}
	}
	if g := tallies[0].Spec; largest != 1500 || g.Payload()+g.Overhead() != largest+scenario.LinkHeader {
		t.Errorf("a full packet has %d bytes, and is counted as %d", largest, g.Payload()+g.Overhead())
	}
}

func TestATVStallsWhenItsLineIsTooSlow(t *testing.T) {
	// A segment of 200 ms takes 400 ms at best.
	h, tallies := runHome(t, func(h *home) bool { return h.Now() > 2*time.Second }, `kind = "tv"; rate = "8mbit"; every = "200ms"; spread = "0s"`)
	turns := int(h.to/(200*time.Millisecond)) - 1
	if tv := tallies[0]; tv.Stalls < turns/2-1 || tv.Stalls > turns {
		t.Errorf("%d stalls in %d turns", tv.Stalls, turns)
	}
}

func TestATVRestsAndDoesNotStallOnAFastLine(t *testing.T) {
	const segment = 10_000
	h, tallies := runHome(t, func(h *home) bool { return h.Now() > 3200*time.Millisecond }, `kind = "tv"; rate = "80kbit"; every = "1s"; spread = "0s"`)
	if tv, most := tallies[0], int(h.to/time.Second+1)*segment; tv.Stalls > 0 || int(tv.Flows[0].Delivered) > most || tv.Completion.Count() < 3 {
		t.Errorf("%d stalls, and %d bytes in %d segments", tv.Stalls, tv.Flows[0].Delivered, tv.Completion.Count())
	}
}
