package traffic

import (
	"encoding/binary"
	"net"
	"sync/atomic"

	"github.com/quic-go/quic-go"
	"golang.org/x/sys/unix"

	"aqmctl/testenv/internal/testbed"
)

// A quicPort is a UDP socket under quic-go. A server's connections share their
// listener's, so it closes with the last of its users.
type quicPort struct {
	quic.Transport
	users atomic.Int32
}

func (g *group) openPort(at testbed.Endpoint) (*quicPort, error) {
	conn, err := at.ListenUDP()
	if err != nil {
		return nil, err
	}
	p := &quicPort{Transport: quic.Transport{Conn: markedSocket{conn, byte(g.spec.DSCP << 2), g.spec.ECN}}}
	p.users.Store(1)
	raw, _ := conn.SyscallConn() // fails only once it is closed
	_ = raw.Control(func(fd uintptr) { err = setDSCP(int(fd), g.spec) })
	if err != nil {
		p.release()
		return nil, err
	}
	return p, nil
}

func (p *quicPort) release() {
	if p.users.Add(-1) == 0 {
		_, _ = p.Close(), p.Conn.Close()
	}
}

// A markedSocket gives packets the group's marks. Left alone, quic-go would
// always ask for ECN, and wipe out the DSCP in doing so.
type markedSocket struct {
	*net.UDPConn
	class byte
	ecn   bool
}

func (m markedSocket) WriteMsgUDP(packet, control []byte, to *net.UDPAddr) (n, controlSent int, err error) {
	for rest := control; len(rest) > 0; {
		var header unix.Cmsghdr
		var value []byte
		if header, value, rest, err = unix.ParseOneSocketControlMessage(rest); err != nil {
			return 0, 0, err
		}
		isClass := header.Level == unix.IPPROTO_IP && header.Type == unix.IP_TOS || header.Level == unix.IPPROTO_IPV6 && header.Type == unix.IPV6_TCLASS
		switch {
		case !isClass:
		case len(value) == 1:
			value[0] = m.mark(value[0])
		default:
			binary.NativeEndian.PutUint32(value, uint32(m.mark(byte(binary.NativeEndian.Uint32(value)))))
		}
	}
	return m.UDPConn.WriteMsgUDP(packet, control, to)
}

func (m markedSocket) mark(ecn byte) byte {
	if m.ecn {
		return m.class | ecn
	}
	return m.class
}

func udpAddr(a unix.Sockaddr) *net.UDPAddr {
	switch a := a.(type) {
	case *unix.SockaddrInet4:
		return &net.UDPAddr{IP: a.Addr[:], Port: a.Port}
	case *unix.SockaddrInet6:
		return &net.UDPAddr{IP: a.Addr[:], Port: a.Port}
	}
	return nil
}
