package program

import (
	"encoding/binary"
	"net"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

// craft describes a UDP packet and what it is wrapped in.
type craft struct {
	v6         bool
	tags       int
	pppoe      bool
	options    bool // IPv4 options, or IPv6 extension headers
	tos        uint8
	host, port int
	size       int    // of the payload
	head       []byte // the payload's first bytes
	tcp        []byte // takes the place of the UDP header and the payload
	fragment   int    // 1 for the first part of a datagram, 2 for a later one
}

// link returns the headers before IP.
func (c craft) link() []byte {
	frame := []byte{2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 2}
	for tag := c.tags; tag > 0; tag-- {
		kind := layers.EthernetTypeDot1Q
		if tag > 1 {
			kind = layers.EthernetTypeQinQ
		}
		frame = append(binary.BigEndian.AppendUint16(frame, uint16(kind)), 0, 7)
	}
	switch {
	case c.pppoe && c.v6:
		return append(frame, 0x88, 0x64, 0x11, 0, 0, 1, 0, 0, 0, 0x57)
	case c.pppoe:
		return append(frame, 0x88, 0x64, 0x11, 0, 0, 1, 0, 0, 0, 0x21)
	case c.v6:
		return append(frame, 0x86, 0xdd)
	default:
		return append(frame, 0x08, 0x00)
	}
}

func (c craft) bytes(tb testing.TB) []byte {
	tb.Helper()
	body := make([]byte, 8+c.size)
	copy(body[8:], c.head)
	next := layers.IPProtocolUDP
	if c.tcp != nil {
		body, next = slices.Clone(c.tcp), layers.IPProtocolTCP
	}
	binary.BigEndian.PutUint16(body, uint16(1000+c.port))
	binary.BigEndian.PutUint16(body[2:], 443)

	var ip gopacket.SerializableLayer
	if c.v6 {
		source := net.ParseIP("2001:db8::")
		binary.BigEndian.PutUint16(source[14:], uint16(c.host))
		if c.fragment > 0 {
			body, next = append([]byte{byte(next), 0, 0, byte(8*c.fragment - 7), 0, 0, 0, 1}, body...), layers.IPProtocolIPv6Fragment
		}
		if c.options {
			destination := append([]byte{byte(next), 1, 1, 12}, make([]byte, 12)...)
			hopByHop := []byte{byte(layers.IPProtocolIPv6Destination), 0, 1, 4, 0, 0, 0, 0}
			body, next = append(append(hopByHop, destination...), body...), layers.IPProtocolIPv6HopByHop
		}
		ip = &layers.IPv6{Version: 6, TrafficClass: c.tos, NextHeader: next, HopLimit: 9, SrcIP: source, DstIP: net.ParseIP("2001:db8:1::1")}
	} else {
		v4 := &layers.IPv4{Version: 4, TOS: c.tos, Id: uint16(c.size * 251), TTL: 9, Protocol: next,
			SrcIP: net.IP{192, 0, byte(c.host >> 8), byte(c.host)}, DstIP: net.IP{198, 51, 100, 1}}
		if c.options {
			v4.Options = []layers.IPv4Option{{OptionType: 148, OptionLength: 4, OptionData: []byte{0, 0}}}
		}
		if c.fragment > 0 {
			v4.Flags, v4.FragOffset = layers.IPv4MoreFragments, uint16(c.fragment-1)
		}
		ip = v4
	}
	out := gopacket.NewSerializeBuffer()
	options := gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}
	if err := gopacket.SerializeLayers(out, options, ip, gopacket.Payload(body)); err != nil {
		tb.Fatal(err)
	}
	return append(c.link(), out.Bytes()...)
}

// wrappings is every way of carrying a packet that a test run can show. A run
// takes the protocol from an Ethernet header, so bare packets need a real TUN.
func wrappings() []craft {
	var all []craft
	for _, v6 := range []bool{false, true} {
		for _, options := range []bool{false, true} {
			for _, pppoe := range []bool{false, true} {
				for tags := range 3 {
					all = append(all, craft{v6: v6, options: options, pppoe: pppoe, tags: tags, size: 100})
				}
			}
		}
	}
	return all
}
