package testbed

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// TapLength is how much of each packet a Tap keeps: enough for the headers of
// IPv6 and TCP with all its options.
const TapLength = 128

// A Tap has the kernel keep the headers of a host's packets, with their times,
// until they are read.
type Tap struct {
	fd            int
	head, control []byte
	missed        int
}

// A Packet is the start of an IP packet. Head is valid until the next is read.
type Packet struct {
	At   time.Time
	Head []byte
}

// Tap taps all that the host sends and receives.
func (h *Host) Tap() (*Tap, error) { return h.tap(nil) }

// Tap taps what arrives at the path's sink.
func (p Path) Tap() (*Tap, error) { return p.Sink.Host.tap(p.filter()) }

// TapSource taps the same packets as they leave the path's source.
func (p Path) TapSource() (*Tap, error) { return p.Source.Host.tap(p.filter()) }

// farAddress returns what tells the path's data from other packets, and its place
// in the IP header. NAT changes the near end's address, and many paths may share it.
func (p Path) farAddress() (address []byte, offset uint32) {
	offset = destinationOffset(p.Sink.Addr)
	if p.Reverse {
		return p.Source.Addr.AsSlice(), offset - uint32(p.Source.Addr.BitLen()/8)
	}
	return p.Sink.Addr.AsSlice(), offset
}

func (p Path) filter() (match []bpf.Instruction) {
	bytes, offset := p.farAddress()
	for at := 0; at < len(bytes); at += 4 {
		match = append(match,
			bpf.LoadAbsolute{Off: offset + uint32(at), Size: 4},
			bpf.JumpIf{Cond: bpf.JumpEqual, Val: binary.BigEndian.Uint32(bytes[at:]), SkipTrue: 1},
			bpf.RetConstant{})
	}
	return match
}

func destinationOffset(a netip.Addr) uint32 {
	if a.Is4() {
		return 16
	}
	return 24
}

func (h *Host) tap(match []bpf.Instruction) (*Tap, error) {
	program, err := bpf.Assemble(append(match, bpf.RetConstant{Val: TapLength}))
	if err != nil {
		return nil, err
	}
	filter := make([]unix.SockFilter, len(program))
	for i, p := range program {
		filter[i] = unix.SockFilter{Code: p.Op, Jt: p.Jt, Jf: p.Jf, K: p.K}
	}
	fd, err := h.Socket(unix.AF_PACKET, unix.SOCK_DGRAM, 0)
	if err != nil {
		return nil, fmt.Errorf("tap the packets: %w", err)
	}
	t := &Tap{fd: fd, head: make([]byte, TapLength), control: make([]byte, unix.CmsgSpace(16))}
	all := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
	err = errors.Join(
		unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}),
		StampArrivals(fd), unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: all}))
	if err != nil {
		t.Close()
		return nil, fmt.Errorf("tap the packets: %w", err)
	}
	return t, nil
}

// StampArrivals has the kernel note when each packet arrives at a socket, and
// keep many, so that they can be read late and Go's scheduling stays out of it.
func StampArrivals(fd int) error {
	const room = 64 << 20
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, room) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, room) // as much as a user namespace may have
	}
	return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1)
}

// Arrival reads that note from a message's control data.
func Arrival(control []byte) time.Time {
	stamp := control[unix.CmsgLen(0):]
	return time.Unix(int64(binary.NativeEndian.Uint64(stamp)), int64(binary.NativeEndian.Uint64(stamp[8:])))
}

// Packets yields the packets that have passed since the last call.
func (t *Tap) Packets(yield func(Packet) bool) {
	const shortestIP = 20
	// More may come faster than they are read.
	for began := time.Now(); ; {
		n, _, _, _, err := unix.Recvmsg(t.fd, t.head, t.control, 0)
		if err != nil {
			return
		}
		p := Packet{Arrival(t.control), t.head[:n]}
		if n >= shortestIP && !yield(p) || p.At.After(began) {
			return
		}
	}
}

// Missed returns the number of packets that the kernel has had no room for.
func (t *Tap) Missed() int {
	if stats, err := unix.GetsockoptTpacketStats(t.fd, unix.SOL_PACKET, unix.PACKET_STATISTICS); err == nil {
		t.missed += int(stats.Drops)
	}
	return t.missed
}

// Close ends the tap.
func (t *Tap) Close() { _ = unix.Close(t.fd) }

// Transport returns what the tap kept beyond the IP header.
func (p Packet) Transport() []byte {
	header := 40
	if p.Head[0]>>4 == 4 {
		header = int(p.Head[0]&15) * 4
	}
	return p.Head[min(header, len(p.Head)):]
}

// Lengths returns the size of the whole packet, and of what it carries beyond
// its IP header and any of TCP or UDP.
func (p Packet) Lengths() (whole, payload int) {
	h := p.Head
	header, protocol, first := 40, h[6], true
	whole = header + int(binary.BigEndian.Uint16(h[4:]))
	if h[0]>>4 == 4 {
		header, protocol, whole = int(h[0]&15)*4, h[9], int(binary.BigEndian.Uint16(h[2:]))
		first = binary.BigEndian.Uint16(h[6:])&0x1fff == 0
	}
	const tcpOffset, udpHeader = 12, 8
	switch {
	case first && protocol == unix.IPPROTO_TCP && len(h) > header+tcpOffset:
		header += int(h[header+tcpOffset]>>4) * 4
	case first && protocol == unix.IPPROTO_UDP:
		header += udpHeader
	}
	return max(whole, len(h)), max(0, whole-header)
}
