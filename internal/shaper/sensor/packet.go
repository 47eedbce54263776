package sensor

import (
	"encoding/binary"

	"golang.org/x/sys/unix"
)

// Offsets and codes of the headers.
const (
	pppoeHeader  = 8
	pppIPv4      = 0x21
	pppIPv6      = 0x57
	ipv4Header   = 20
	ipv4Protocol = 9
	ipv4Fragment = 0x3fff
	ipv6Header   = 40
	ipv6Next     = 6
	tcpHeader    = 20

	flagSYN = 0x02
	flagRST = 0x04
	flagACK = 0x10

	optionEnd       = 0
	optionNothing   = 1
	optionSACK      = 5
	optionTimestamp = 8
)

var wire = binary.BigEndian

// networkOrder swaps a number between the machine's byte order and the wire's.
func networkOrder(n uint16) uint16 {
	var b [2]byte
	wire.PutUint16(b[:], n)
	return binary.NativeEndian.Uint16(b[:])
}

// A packet is an IP packet, as seen from our side of the line.
type packet struct {
	near, far []byte // addresses
	protocol  uint8
	body      []byte // as much as was captured
	length    int    // of the whole body
}

func parsePacket(f frame) (p packet, ok bool) {
	data, length, etherType := f.data, f.length, f.etherType
	if etherType == unix.ETH_P_PPP_SES && len(data) >= pppoeHeader {
		switch wire.Uint16(data[pppoeHeader-2:]) {
		case pppIPv4:
			etherType = unix.ETH_P_IP
		case pppIPv6:
			etherType = unix.ETH_P_IPV6
		}
		data, length = data[pppoeHeader:], length-pppoeHeader
	}
	var header, stated int
	switch {
	case etherType == unix.ETH_P_IP && len(data) >= ipv4Header && wire.Uint16(data[6:])&ipv4Fragment == 0:
		p = packet{far: data[12:16], near: data[16:20], protocol: data[ipv4Protocol]}
		header = int(data[0]&0xf) * 4
		stated = int(wire.Uint16(data[2:])) - header
	case etherType == unix.ETH_P_IPV6 && len(data) >= ipv6Header:
		p = packet{far: data[8:24], near: data[24:40], protocol: data[ipv6Next]}
		header, stated = ipv6Header, int(wire.Uint16(data[4:]))
	}
	if header < ipv4Header || header > len(data) {
		return p, false
	}
	if f.sent {
		p.near, p.far = p.far, p.near
	}
	// A short frame is padded, and a merged one of over 64 KB states no length.
	if p.body, p.length = data[header:], length-header; stated > 0 {
		p.length = min(stated, p.length)
	}
	return p, true
}

// A segment is what the tracker needs of a TCP header.
type segment struct {
	ports   uint32 // the near one, then the far
	end     uint32 // the sequence number after its data
	payload int
	// acked ends the segment that this one answers, as far as can be told.
	acked     uint32
	timestamp uint32
	stamped   bool
}

func parseSegment(p packet, sent bool) (s segment, ok bool) {
	b := p.body
	if p.protocol != unix.IPPROTO_TCP || len(b) < tcpHeader || b[13]&(flagSYN|flagRST|flagACK) != flagACK {
		return s, false
	}
	header := int(b[12]>>4) * 4
	if header < tcpHeader || header > len(b) || header > p.length {
		return s, false
	}
	s = segment{ports: wire.Uint32(b), payload: p.length - header, acked: wire.Uint32(b[8:])}
	s.end = wire.Uint32(b[4:]) + uint32(s.payload)
	if !sent {
		s.ports = s.ports<<16 | s.ports>>16
	}
	for options := b[tcpHeader:header]; len(options) >= 2 && options[0] != optionEnd; {
		kind, size := options[0], int(options[1])
		switch {
		case kind == optionNothing:
			size = 1
		case size < 2 || size > len(options):
			return s, false
		case kind == optionTimestamp && size == 10:
			s.timestamp, s.stamped = wire.Uint32(options[2:]), true
		case kind == optionSACK && size >= 10:
			// The first block holds the segment that came last (RFC 2018).
			s.acked = wire.Uint32(options[6:])
		}
		options = options[size:]
	}
	return s, true
}
