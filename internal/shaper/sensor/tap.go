package sensor

import (
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// A tap is a packet socket on the device. It sees what is sent after our queue,
// and what arrives before our ifb, and it ends with the process.
type tap struct {
	fd      int
	ring    []byte
	next    int
	sending bool
	only    []bpf.Instruction // keeps out the frames of a port's other devices
}

const (
	ringFrames = 512
	frameSize  = 256
	// headers is the most that Ethernet with two tags, PPPoE, IP and TCP take.
	headers = etherHeader + 2*vlanTag + pppoeHeader + 60 + 60
	// everyDevice is the index that taps them all.
	everyDevice = 0
)

// A frame is the start of a packet.
type frame struct {
	data           []byte
	length, device int
	ethernet, sent bool
	age            time.Duration
	// tag is a VLAN's that the device is to put in, or 0.
	tag uint32
}

// openTap makes a socket in the thread's namespace.
func openTap() (*tap, error) {
	// With no protocol it takes nothing until it is bound.
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
	if errors.Is(err, os.ErrPermission) {
		return nil, fmt.Errorf("open a packet socket: %w: it takes CAP_NET_RAW", err)
	} else if err != nil {
		return nil, fmt.Errorf("open a packet socket (modprobe af_packet): %w", err)
	}
	return &tap{fd: fd, sending: true}, nil
}

// start taps a device, blind to what is sent. It waits for the kernel's other cores.
func (t *tap) start(index int) (err error) {
	const size = ringFrames * frameSize
	page := uint32(os.Getpagesize())
	if err := errors.Join(
		t.filter(1, 1), t.seeSent(false),
		unix.SetsockoptInt(t.fd, unix.SOL_PACKET, unix.PACKET_VERSION, unix.TPACKET_V2),
		unix.SetsockoptTpacketReq(t.fd, unix.SOL_PACKET, unix.PACKET_RX_RING,
			&unix.TpacketReq{Block_size: page, Block_nr: size / page, Frame_size: frameSize, Frame_nr: ringFrames}),
	); err != nil {
		return err
	}
	if t.ring, err = unix.Mmap(t.fd, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED); err != nil {
		return err
	}
	return unix.Bind(t.fd, &unix.SockaddrLinklayer{Protocol: networkOrder(unix.ETH_P_ALL), Ifindex: index})
}

func (t *tap) close() {
	if t.ring != nil {
		_ = unix.Munmap(t.ring)
	}
	_ = unix.Close(t.fd)
}

// seeSent opens or shuts the tap for packets that leave. While it is open the
// kernel clones each of them, before any filter.
func (t *tap) seeSent(on bool) error {
	if on == t.sending {
		return nil
	}
	t.sending = on
	ignore := int32(1)
	if on {
		ignore = 0
	}
	// This never waits. Told of the call, Go's scheduler would wake its monitor
	// thread, at several times the cost.
	_, _, errno := unix.RawSyscall6(unix.SYS_SETSOCKOPT, uintptr(t.fd), unix.SOL_PACKET, unix.PACKET_IGNORE_OUTGOING,
		uintptr(unsafe.Pointer(&ignore)), unsafe.Sizeof(ignore), 0)
	if errno != 0 {
		return os.NewSyscallError("setsockopt", errno)
	}
	return nil
}

// filter keeps all ICMP, and at random a share of the rest that is sent, and of the rest that arrives.
func (t *tap) filter(sent, arriving float64) error {
	const network = 0xfff00000 // SKF_NET_OFF: offsets count from the network header
	return attachFilter(t.fd, slices.Concat(t.only, []bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtProto},
		bpf.LoadConstant{Dst: bpf.RegX},
		bpf.JumpIf{Val: unix.ETH_P_PPP_SES, SkipFalse: 1},
		bpf.LoadConstant{Dst: bpf.RegX, Val: pppoeHeader},
		bpf.LoadIndirect{Off: network, Size: 1},
		bpf.JumpIf{Cond: bpf.JumpBitsSet, Val: 0x20, SkipTrue: 2}, // version 6, not 4
		bpf.LoadIndirect{Off: network + ipv4Protocol, Size: 1},
		bpf.JumpIf{Val: unix.IPPROTO_ICMP, SkipTrue: 8, SkipFalse: 2},
		bpf.LoadIndirect{Off: network + ipv6Next, Size: 1},
		bpf.JumpIf{Val: unix.IPPROTO_ICMPV6, SkipTrue: 6},
		bpf.LoadExtension{Num: bpf.ExtType},
		bpf.JumpIf{Val: unix.PACKET_OUTGOING, SkipFalse: 2},
		bpf.LoadExtension{Num: bpf.ExtRand},
		bpf.JumpIf{Cond: bpf.JumpGreaterThan, Val: uint32(sent * math.MaxUint32), SkipTrue: 3, SkipFalse: 2},
		bpf.LoadExtension{Num: bpf.ExtRand},
		bpf.JumpIf{Cond: bpf.JumpGreaterThan, Val: uint32(arriving * math.MaxUint32), SkipTrue: 1},
		bpf.RetConstant{Val: headers},
		bpf.RetConstant{},
	}))
}

func attachFilter(fd int, program []bpf.Instruction) error {
	raw, err := bpf.Assemble(program)
	if err != nil {
		return err
	}
	filter := make([]unix.SockFilter, len(raw))
	for i, in := range raw {
		filter[i] = unix.SockFilter{Code: in.Op, Jt: in.Jt, Jf: in.Jf, K: in.K}
	}
	return unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER,
		&unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]})
}

// read hands over the frames that wait, oldest first, with their ages at now.
func (t *tap) read(now time.Time, take func(frame)) {
	wall := now.UnixNano()
	for range ringFrames {
		slot := t.ring[t.next*frameSize:][:frameSize]
		h := (*unix.Tpacket2Hdr)(unsafe.Pointer(&slot[0]))
		if atomic.LoadUint32(&h.Status)&unix.TP_STATUS_USER == 0 {
			return
		}
		from := (*unix.RawSockaddrLinklayer)(unsafe.Pointer(&slot[unix.SizeofTpacket2Hdr]))
		f := frame{
			data: slot[h.Mac:][:h.Snaplen], length: int(h.Len), device: int(from.Ifindex),
			ethernet: from.Hatype == unix.ARPHRD_ETHER, sent: from.Pkttype == unix.PACKET_OUTGOING,
			age: time.Duration(wall - int64(h.Sec)*1e9 - int64(h.Nsec)),
		}
		if h.Status&unix.TP_STATUS_VLAN_VALID != 0 {
			f.tag = uint32(h.Vlan_tpid)<<16 | uint32(h.Vlan_tci)
		}
		take(f)
		atomic.StoreUint32(&h.Status, unix.TP_STATUS_KERNEL)
		t.next = (t.next + 1) % ringFrames
	}
}
