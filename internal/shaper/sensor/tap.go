package sensor

import (
	"errors"
	"fmt"
	"math"
	"os"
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
}

// wants is what a tap's filter lets through.
type wants struct {
	sentTCP, icmp bool
	// thinning is the log of the number of arriving TCP packets that one stands for.
	thinning uint
}

const (
	ringFrames = 512
	frameSize  = 256
	// headers is the most that PPPoE, IP and TCP take.
	headers = 8 + 60 + 60
)

// A frame is the start of a packet, from its network header on.
type frame struct {
	data      []byte
	length    int
	etherType uint16
	sent      bool
	age       time.Duration
}

// openTap makes a socket in the thread's namespace.
func openTap() (*tap, error) {
	// With no protocol it takes nothing until it is bound.
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if errors.Is(err, os.ErrPermission) {
		return nil, fmt.Errorf("open a packet socket: %w: it takes CAP_NET_RAW", err)
	} else if err != nil {
		return nil, fmt.Errorf("open a packet socket (modprobe af_packet): %w", err)
	}
	return &tap{fd: fd, sending: true}, nil
}

// start taps a device, blind to what is sent. It waits for the kernel's other cores.
func (t *tap) start(index int, w wants) (err error) {
	const size = ringFrames * frameSize
	page := uint32(os.Getpagesize())
	if err := errors.Join(
		t.filter(w), t.seeSent(false),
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

func (t *tap) filter(w wants) error {
	keepIf := func(on bool) bpf.Instruction {
		if on {
			return bpf.RetConstant{Val: headers}
		}
		return bpf.RetConstant{}
	}
	return attachFilter(t.fd, []bpf.Instruction{
		bpf.LoadExtension{Num: bpf.ExtProto},
		bpf.JumpIf{Val: unix.ETH_P_IP, SkipTrue: 3},
		bpf.JumpIf{Val: unix.ETH_P_IPV6, SkipTrue: 4},
		bpf.JumpIf{Val: unix.ETH_P_PPP_SES, SkipTrue: 9},
		keepIf(false),
		bpf.LoadAbsolute{Off: ipv4Protocol, Size: 1},
		bpf.Jump{Skip: 1},
		bpf.LoadAbsolute{Off: ipv6Next, Size: 1},
		bpf.JumpIf{Val: unix.IPPROTO_TCP, SkipTrue: 4},
		bpf.JumpIf{Val: unix.IPPROTO_ICMP, SkipTrue: 2},
		bpf.JumpIf{Val: unix.IPPROTO_ICMPV6, SkipTrue: 1},
		keepIf(false),
		keepIf(w.icmp),
		// TCP, or anything in PPPoE.
		bpf.LoadExtension{Num: bpf.ExtType},
		bpf.JumpIf{Val: unix.PACKET_OUTGOING, SkipFalse: 1},
		keepIf(w.sentTCP),
		bpf.LoadExtension{Num: bpf.ExtRand},
		bpf.JumpIf{Cond: bpf.JumpGreaterThan, Val: math.MaxUint32 >> w.thinning, SkipFalse: 1},
		keepIf(false),
		keepIf(true),
	})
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
		take(frame{
			data:      slot[h.Net:][:h.Snaplen],
			length:    int(h.Len),
			etherType: networkOrder(from.Protocol),
			sent:      from.Pkttype == unix.PACKET_OUTGOING,
			age:       time.Duration(wall - int64(h.Sec)*1e9 - int64(h.Nsec)),
		})
		atomic.StoreUint32(&h.Status, unix.TP_STATUS_KERNEL)
		t.next = (t.next + 1) % ringFrames
	}
}
