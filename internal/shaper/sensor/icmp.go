package sensor

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// A request is an ICMP echo, or with stamp a request for the far end's time (RFC 792).
type request struct {
	id, sequence uint16
	stamp        bool
	ttl          int // 0 for the usual one
}

// A message is a request, or what comes of one.
type message struct {
	id, sequence uint16
	kind         messageKind
	time         time.Duration
}

type messageKind int

const (
	echoed messageKind = iota
	stamped
	expired
)

const (
	icmpHeader, icmpStamps                             = 8, 12
	echoReply, echoRequest, timeExceeded               = 0, 8, 11
	stampRequest, stampReply                           = 13, 14
	timeExceeded6, echoRequest6, echoReply6            = 3, 128, 129
	usualTTL, ipv6Network, etherAddresses, dayOfStamps = 64, 64, 12, 24 * time.Hour
)

func parseICMP(p packet) (m message, ok bool) {
	b := p.body
	if len(b) < icmpHeader {
		return m, false
	}
	switch kind, v4 := b[0], p.far.Is4(); {
	case p.sent:
		ok = v4 && (kind == echoRequest || kind == stampRequest) || !v4 && kind == echoRequest6
	case v4 && kind == stampReply && len(b) >= icmpHeader+icmpStamps:
		m.kind, m.time, ok = stamped, time.Duration(wire.Uint32(b[icmpHeader+4:]))*time.Millisecond, true
	case v4 && kind == timeExceeded || !v4 && kind == timeExceeded6:
		quoted, whole := parsePacket(frame{data: b[icmpHeader:], length: len(b)})
		m.kind, b, ok = expired, quoted.body, whole && quoted.isICMP() && len(quoted.body) >= icmpHeader
	default:
		ok = v4 && kind == echoReply || !v4 && kind == echoReply6
	}
	if ok {
		m.id, m.sequence = wire.Uint16(b[4:]), wire.Uint16(b[6:])
	}
	return m, ok
}

// sinceMidnight undoes the wrap of ICMP's times.
func sinceMidnight(d time.Duration) time.Duration { return d - d.Round(dayOfStamps) }

// encode makes the IP packet.
func (r request) encode(from, to netip.Addr) []byte {
	ttl, body := byte(usualTTL), wire.AppendUint16(wire.AppendUint16([]byte{echoRequest, 0, 0, 0}, r.id), r.sequence)
	if r.ttl > 0 {
		ttl = byte(r.ttl)
	}
	body, addresses := append(body, make([]byte, icmpStamps)...), append(from.AsSlice(), to.AsSlice()...)
	size := byte(len(body))
	if to.Is6() {
		body[0] = echoRequest6
		wire.PutUint16(body[2:], checksum(slices.Concat(addresses, []byte{0, size, 0, unix.IPPROTO_ICMPV6}, body)))
		return slices.Concat([]byte{0x60, 0, 0, 0, 0, size, unix.IPPROTO_ICMPV6, ttl}, addresses, body)
	}
	if r.stamp {
		body[0] = stampRequest
	}
	header := append([]byte{0x45, 0, 0, ipv4Header + size, 0, 0, 0x40, 0, ttl, unix.IPPROTO_ICMP, 0, 0}, addresses...)
	wire.PutUint16(header[10:], checksum(header))
	wire.PutUint16(body[2:], checksum(body))
	return append(header, body...)
}

// checksum is that of RFC 1071, for an even length.
func checksum(b []byte) uint16 {
	var sum uint32
	for word := range slices.Chunk(b, 2) {
		sum += uint32(wire.Uint16(word))
	}
	sum = sum>>16 + sum&0xffff
	return ^uint16(sum + sum>>16)
}

// A route is how a packet left for a far end. A ping with the same link headers goes
// the same way, whatever the routing rules, and also from under a VLAN or PPPoE.
type route struct {
	near   netip.Addr // not valid until a packet has been seen
	link   [etherHeader + 2*vlanTag + pppoeHeader]byte
	length int
	pppoe  bool
	tag    uint32
}

func (r *route) learn(p packet, tag uint32) {
	if len(p.link) <= len(r.link) {
		r.near, r.length, r.pppoe, r.tag = p.near, copy(r.link[:], p.link), p.pppoe, tag
	}
}

// frame wraps an IP packet.
func (r route) frame(ip []byte) []byte {
	link := r.link[:r.length]
	if r.pppoe {
		wire.PutUint16(link[len(link)-4:], uint16(2+len(ip)))
	}
	if r.tag != 0 && len(link) >= etherHeader {
		link = slices.Concat(link[:etherAddresses], wire.AppendUint32(nil, r.tag), link[etherAddresses:])
	}
	return slices.Concat(link, ip)
}

// A pingSocket sends out of one device. Its sockets are opened when first needed, and receive nothing.
type pingSocket struct {
	device int
	wire   int // takes whole frames: the device, or the port below it
	within func(func() error) error
	fds    map[int]int // by family
	// own is this machine's addresses, the device's first.
	own    []netip.Addr
	readAt time.Duration
}

func (s *pingSocket) close() {
	for _, fd := range s.fds {
		_ = unix.Close(fd)
	}
	s.fds = nil
}

// send leaves the way to the kernel if no route is known.
func (s *pingSocket) send(now time.Duration, to netip.Addr, r route, q request) error {
	from, err := s.source(now, to, r.near)
	if err != nil {
		return err
	}
	data := q.encode(from, to)
	family, protocol := unix.AF_INET6, uint16(unix.ETH_P_IPV6)
	var address unix.Sockaddr = &unix.SockaddrInet6{Addr: to.As16()}
	if to.Is4() {
		family, protocol, address = unix.AF_INET, unix.ETH_P_IP, &unix.SockaddrInet4{Addr: to.As4()}
	}
	if r.near.IsValid() {
		if data = r.frame(data); r.length > 0 {
			protocol = wire.Uint16(data[etherAddresses:])
		}
		family, address = unix.AF_PACKET, &unix.SockaddrLinklayer{Ifindex: s.wire, Protocol: networkOrder(protocol)}
	}
	fd, err := s.open(family, from)
	if err == nil {
		err = unix.Sendto(fd, data, 0, address)
	}
	// The kernel says that when our own queue drops the request.
	if err == nil || errors.Is(err, unix.ENOBUFS) || errors.Is(err, unix.EAGAIN) {
		return nil
	}
	s.close() // the address may have changed
	return fmt.Errorf("ping %s: %w", to, err)
}

func (s *pingSocket) open(family int, from netip.Addr) (fd int, err error) {
	if fd, ok := s.fds[family]; ok {
		return fd, nil
	}
	protocol := unix.IPPROTO_RAW
	if family == unix.AF_PACKET {
		protocol = 0
	}
	if err := s.within(func() (err error) {
		fd, err = unix.Socket(family, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, protocol)
		return err
	}); err != nil {
		return 0, err
	}
	if s.fds == nil {
		s.fds = map[int]int{}
	}
	if s.fds[family] = fd; family == unix.AF_PACKET {
		return fd, nil
	}
	// A routing rule may go by the source.
	var own unix.Sockaddr = &unix.SockaddrInet6{Addr: from.As16()}
	if from.Is4() {
		own = &unix.SockaddrInet4{Addr: from.As4()}
	}
	return fd, errors.Join(attachFilter(fd, []bpf.Instruction{bpf.RetConstant{}}), unix.Bind(fd, own),
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX, s.device))
}

// source returns an address of this machine to ping from: the traffic's if that is one.
func (s *pingSocket) source(now time.Duration, to, near netip.Addr) (netip.Addr, error) {
	if s.own == nil || now-s.readAt > retryAfter {
		s.own, s.readAt = []netip.Addr{}, now
		if err := s.within(s.readAddresses); err != nil {
			return near, err
		}
	}
	if slices.Contains(s.own, near) {
		return near, nil
	}
	// A private address of IPv6 is not translated, so no answer would find it.
	for _, private := range [...]bool{to.Is4() || to.IsPrivate(), true} {
		if i := slices.IndexFunc(s.own, func(a netip.Addr) bool { return a.Is4() == to.Is4() && (private || !a.IsPrivate()) }); i >= 0 {
			return s.own[i], nil
		}
	}
	return near, fmt.Errorf("this machine has no address from which to ping %s", to)
}

func (s *pingSocket) readAddresses() error {
	ofDevice, _ := (&net.Interface{Index: s.device}).Addrs() // its failure is the next one's too
	all, err := net.InterfaceAddrs()
	for _, a := range slices.Concat(ofDevice, all) {
		if prefix, err := netip.ParsePrefix(a.String()); err == nil && prefix.Addr().IsGlobalUnicast() {
			s.own = append(s.own, prefix.Addr())
		}
	}
	return err
}
