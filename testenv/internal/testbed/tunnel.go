package testbed

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"sync"
	"time"

	"golang.org/x/crypto/chacha20"
	"golang.org/x/sys/unix"
)

// A tunnel is a TUN device at each end of a path, joined by one UDP flow. Its
// packets have the form and the size of WireGuard's. It runs in user space
// because a tunnel in the kernel leaves the inner flow's hash on each packet,
// by which a qdisc beyond a veth would tell the flows apart.
const (
	nearInside, farInside = 3, 4 // the networks of the addresses inside

	// The header has a type, the receiver's index and a counter; the seal follows the packet.
	tunnelHeader, tunnelCounter, tunnelSeal = 16, 8, 16
	tunnelData                              = 4
	// enciphered covers every header inside. What follows them says nothing, and
	// enciphering it would cost more than all else.
	enciphered = 128
)

// tunnelled returns a path inside a tunnel, and builds the tunnel if it is new.
func (b *Testbed) tunnelled(spec PathSpec) (Path, error) {
	p, ok := b.tunnels[spec.Tunnel]
	if !ok {
		var err error
		if p, err = b.newTunnel(spec); err != nil {
			return Path{}, fmt.Errorf("make the tunnel %s: %w", spec.Tunnel, err)
		}
		b.tunnels[spec.Tunnel] = p
	}
	if p.PathSpec = spec; spec.Reverse {
		p.Source, p.Sink = p.Sink, p.Source
	}
	return p, nil
}

func (b *Testbed) newTunnel(spec PathSpec) (Path, error) {
	outer, err := b.Path(PathSpec{RTT: spec.RTT, IPv6: spec.IPv6, Home: spec.Home, Remote: spec.Remote})
	if err != nil {
		return Path{}, err
	}
	n := byte(len(b.tunnels) + 1)
	inner := Path{
		Source: Endpoint{outer.Source.Host, address(nearInside, n, spec.IPv6)},
		Sink:   Endpoint{outer.Sink.Host, address(farInside, n, spec.IPv6)},
	}
	name := fmt.Sprintf("tunnel%d", n)
	near, nearErr := b.newTunnelEnd(name, outer.Source, inner.Source, inner.Sink.Addr)
	far, farErr := b.newTunnelEnd(name, outer.Sink, inner.Sink, inner.Source.Addr)
	if err := errors.Join(nearErr, farErr); err != nil {
		return Path{}, err
	}
	_, _ = rand.Read(near.key[:])
	far.key = near.key
	if err := near.greet(far); err != nil {
		return Path{}, err
	}
	var running sync.WaitGroup
	for _, end := range []*tunnelEnd{near, far} {
		running.Go(end.wrap)
		running.Go(end.unwrap)
	}
	b.undo = append(b.undo, func() { near.close(); far.close(); running.Wait() })
	return inner, nil
}

type tunnelEnd struct {
	device *os.File
	socket *net.UDPConn
	peer   netip.AddrPort
	key    [chacha20.KeySize]byte
}

func (b *Testbed) newTunnelEnd(name string, outside, inside Endpoint, other netip.Addr) (*tunnelEnd, error) {
	h, e := outside.Host, &tunnelEnd{}
	fd, err := b.tun(h, name)
	if err != nil {
		return nil, err
	}
	if fd, err = unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 0); err != nil {
		return nil, err
	}
	e.device = os.NewFile(uintptr(fd), name)
	b.undo = append(b.undo, e.close)
	if e.socket, err = outside.ListenUDP(); err != nil {
		return nil, err
	}
	link, err := h.link.LinkByName(name)
	if err != nil {
		return nil, err
	}
	const udpHeader = 8
	mtu := b.config.MTU - int(destinationOffset(other)) - other.BitLen()/8 - udpHeader - tunnelHeader - tunnelSeal
	return e, errors.Join(h.link.LinkSetMTU(link, mtu), inside.route(alone(other), unix.RT_TABLE_MAIN, link, false), h.await(link, inside.Addr))
}

// greet opens the way through NAT, and lets the far end learn where to answer.
func (e *tunnelEnd) greet(far *tunnelEnd) (err error) {
	const tries, interval = 50, 200 * time.Millisecond
	if e.peer, err = netip.ParseAddrPort(far.socket.LocalAddr().String()); err != nil {
		return err
	}
	keepalive := [tunnelHeader + tunnelSeal]byte{tunnelData}
	for range tries {
		if _, err := e.socket.WriteToUDPAddrPort(keepalive[:], e.peer); err != nil {
			return err
		}
		_ = far.socket.SetReadDeadline(time.Now().Add(interval))
		if _, far.peer, err = far.socket.ReadFromUDPAddrPort(make([]byte, len(keepalive))); err == nil {
			return far.socket.SetReadDeadline(time.Time{})
		}
	}
	return err
}

func (e *tunnelEnd) close() { _, _ = e.device.Close(), e.socket.Close() }

// wrap and unwrap run until the end is closed. A packet that cannot be written is lost.
func (e *tunnelEnd) wrap() {
	packet := make([]byte, 1<<16)
	packet[0] = tunnelData
	binary.BigEndian.PutUint16(packet[4:], e.peer.Port())
	for counter := uint64(0); ; counter++ {
		n, err := e.device.Read(packet[tunnelHeader : len(packet)-tunnelSeal])
		if err != nil {
			return
		}
		binary.LittleEndian.PutUint64(packet[tunnelCounter:], counter)
		e.cipher(packet[:tunnelHeader+n])
		_, _ = e.socket.WriteToUDPAddrPort(packet[:tunnelHeader+n+tunnelSeal], e.peer)
	}
}

func (e *tunnelEnd) unwrap() {
	for packet := make([]byte, 1<<16); ; {
		n, err := e.socket.Read(packet)
		if err != nil {
			return
		}
		if n -= tunnelSeal; n > tunnelHeader {
			e.cipher(packet[:n])
			_, _ = e.device.Write(packet[tunnelHeader:n])
		}
	}
}

// cipher is its own inverse.
func (e *tunnelEnd) cipher(packet []byte) {
	nonce, inside := packet[tunnelHeader-chacha20.NonceSize:tunnelHeader], packet[tunnelHeader:]
	stream, _ := chacha20.NewUnauthenticatedCipher(e.key[:], nonce) // both have the right size
	inside = inside[:min(len(inside), enciphered)]
	stream.XORKeyStream(inside, inside)
}
