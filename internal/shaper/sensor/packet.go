package sensor

import (
	"encoding/binary"
	"net/netip"

	"golang.org/x/sys/unix"
)

// Offsets and codes of the headers.
const (
	etherHeader  = 14
	vlanTag      = 4
	pppoeHeader  = 8
	pppIPv4      = 0x21
	pppIPv6      = 0x57
	ipv4Header   = 20
	ipv4Protocol = 9
	ipv4Fragment = 0x1fff
	ipv6Header   = 40
	ipv6Next     = 6
	tcpHeader    = 20
	// Servers listen on ports under firstUserPort, and clients do not send from them.
	firstUserPort = 1024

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
	sent      bool
	near, far netip.Addr
	protocol  uint8
	ttl       uint8
	link      []byte // the headers before IP's
	pppoe     bool
	body      []byte // as much as was captured
	length    int    // of the whole body
}

func parsePacket(f frame) (p packet, ok bool) {
	start, ok := 0, true
	if f.ethernet {
		start, p.pppoe, ok = skipLink(f.data)
	}
	data := f.data[start:]
	var header, stated int
	switch {
	case !ok:
	case len(data) >= ipv4Header && data[0]>>4 == 4 && wire.Uint16(data[6:])&ipv4Fragment == 0:
		p.far, p.near = netip.AddrFrom4([4]byte(data[12:])), netip.AddrFrom4([4]byte(data[16:]))
		p.protocol, p.ttl, header = data[ipv4Protocol], data[8], int(data[0]&0xf)*4
		stated = int(wire.Uint16(data[2:])) - header
	case len(data) >= ipv6Header && data[0]>>4 == 6:
		p.far, p.near = netip.AddrFrom16([16]byte(data[8:])), netip.AddrFrom16([16]byte(data[24:]))
		p.protocol, p.ttl, header, stated = data[ipv6Next], data[7], ipv6Header, int(wire.Uint16(data[4:]))
	}
	if header < ipv4Header || header > len(data) {
		return p, false
	}
	if p.sent, p.link = f.sent, f.data[:start]; f.sent {
		p.near, p.far = p.far, p.near
	}
	// A short frame is padded, and a merged one of over 64 KB states no length.
	if p.body, p.length = data[header:], f.length-start-header; stated > 0 {
		p.length = min(stated, p.length)
	}
	return p, true
}

// skipLink finds IP in an Ethernet frame, behind any VLAN tags and PPPoE.
func skipLink(data []byte) (start int, pppoe, ok bool) {
	for start = etherHeader; start+pppoeHeader <= len(data); start += vlanTag {
		switch wire.Uint16(data[start-2:]) {
		case unix.ETH_P_8021Q, unix.ETH_P_8021AD:
		case unix.ETH_P_IP, unix.ETH_P_IPV6:
			return start, false, true
		case unix.ETH_P_PPP_SES:
			start += pppoeHeader
			protocol := wire.Uint16(data[start-2:])
			return start, true, protocol == pppIPv4 || protocol == pppIPv6
		default:
			return 0, false, false
		}
	}
	return 0, false, false
}

// hops is how many routers the packet has passed. Hosts start from a TTL of 64, 128 or 255.
func (p packet) hops() int {
	if p.ttl > 128 {
		return 255 - int(p.ttl)
	}
	return (128 - int(p.ttl)) % 64
}

func (p packet) isICMP() bool {
	return p.protocol == unix.IPPROTO_ICMP || p.protocol == unix.IPPROTO_ICMPV6
}

// flags are those of TCP, or 0.
func (p packet) flags() byte {
	if p.protocol != unix.IPPROTO_TCP || len(p.body) < tcpHeader {
		return 0
	}
	return p.body[13]
}

func (p packet) isBareAck() bool { return p.flags() != 0 && p.length <= int(p.body[12]>>4)*4 }

// toServer reports whether the ports are those of a client that sends to a server.
func (p packet) toServer() bool {
	return (p.protocol == unix.IPPROTO_TCP || p.protocol == unix.IPPROTO_UDP) && len(p.body) >= 4 &&
		wire.Uint16(p.body) >= firstUserPort && wire.Uint16(p.body[2:]) < firstUserPort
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

func parseSegment(p packet) (s segment, ok bool) {
	b := p.body
	if p.flags()&(flagSYN|flagRST|flagACK) != flagACK {
		return s, false
	}
	header := int(b[12]>>4) * 4
	if header < tcpHeader || header > len(b) || header > p.length {
		return s, false
	}
	s = segment{ports: wire.Uint32(b), payload: p.length - header, acked: wire.Uint32(b[8:])}
	s.end = wire.Uint32(b[4:]) + uint32(s.payload)
	if !p.sent {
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
