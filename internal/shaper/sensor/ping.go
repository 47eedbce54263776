package sensor

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"time"

	"golang.org/x/net/bpf"
	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"

	"aqmctl/control/follow"
)

// A pinger sends echo requests to the reflectors in turn. It times them where the
// tap sees them, so that our own queues do not count.
type pinger struct {
	targets []target
	id      int
	count   int
	pings   [128]ping
}

type target struct {
	address netip.Addr
	fd      int
	err     error // of the last send
}

type ping struct {
	token  uint64 // random, so that only who has seen the request can answer it
	target int
	left   time.Duration // 0 until the tap has seen it
}

// echoHeader is the type, code, checksum, identifier and sequence number.
const echoHeader = 8

// openPinger opens sockets in the thread's namespace that send by a device.
func openPinger(index int, reflectors []netip.Addr) (*pinger, error) {
	p := &pinger{id: rand.IntN(1 << 16)}
	for _, address := range reflectors {
		family, protocol := unix.AF_INET6, unix.IPPROTO_ICMPV6
		if address.Is4() {
			family, protocol = unix.AF_INET, unix.IPPROTO_ICMP
		}
		fd, err := unix.Socket(family, unix.SOCK_RAW|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, protocol)
		if err == nil {
			p.targets = append(p.targets, target{address: address, fd: fd})
			err = errors.Join(attachFilter(fd, []bpf.Instruction{bpf.RetConstant{}}),
				unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX, index))
		}
		if err != nil {
			p.close()
			return nil, fmt.Errorf("open a socket to ping %s: %w", address, err)
		}
	}
	return p, nil
}

func (p *pinger) close() {
	for _, t := range p.targets {
		_ = unix.Close(t.fd)
	}
}

func (p *pinger) send() {
	p.count++
	next := ping{token: rand.Uint64() | 1, target: p.count % len(p.targets)}
	t := &p.targets[next.target]
	request := icmp.Message{
		Type: ipv6.ICMPTypeEchoRequest,
		Body: &icmp.Echo{ID: p.id, Seq: p.count, Data: wire.AppendUint64(nil, next.token)},
	}
	var to unix.Sockaddr = &unix.SockaddrInet6{Addr: t.address.As16()}
	if t.address.Is4() {
		request.Type, to = ipv4.ICMPTypeEcho, &unix.SockaddrInet4{Addr: t.address.As4()}
	}
	data, err := request.Marshal(nil)
	if err == nil {
		err = unix.Sendto(t.fd, data, 0, to)
	}
	if t.err = err; err != nil {
		next = ping{}
	}
	p.pings[p.count%len(p.pings)] = next
}

// leaving reports whether the last request has yet to pass the tap.
func (p *pinger) leaving() bool {
	last := p.pings[p.count%len(p.pings)]
	return last.token != 0 && last.left == 0
}

// take notes a request as it leaves, and reports the round trip of a reply.
func (p *pinger) take(packet packet, sent bool, at time.Duration) (s sighting, left time.Duration, ok bool) {
	if len(packet.body) < echoHeader+8 {
		return s, 0, false
	}
	ping := &p.pings[int(wire.Uint16(packet.body[6:]))%len(p.pings)]
	switch {
	case ping.token == 0 || ping.token != wire.Uint64(packet.body[echoHeader:]):
	case sent:
		ping.left = at
	case ping.left != 0:
		ping.token = 0
		return sighting{follow.Sighting{Flow: uint64(ping.target), Delay: at - ping.left}, true}, ping.left, true
	}
	return s, 0, false
}

// failure is why a reflector cannot be sent to.
func (p *pinger) failure() error {
	for _, t := range p.targets {
		// The kernel says that when our own queue drops the request.
		if t.err != nil && !errors.Is(t.err, unix.ENOBUFS) && !errors.Is(t.err, unix.EAGAIN) {
			return fmt.Errorf("ping %s: %w", t.address, t.err)
		}
	}
	return nil
}
