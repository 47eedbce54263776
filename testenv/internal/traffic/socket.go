package traffic

import (
	"errors"
	"fmt"
	"io"
	"os"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"aqmctl/control/units"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/scenario"
)

// socket opens a socket at an endpoint, marked with the group's DSCP.
func socket(at testbed.Endpoint, g *scenario.Group, kind, protocol int) (int, error) {
	family := unix.AF_INET
	if g.IPv6 {
		family = unix.AF_INET6
	}
	fd, err := at.Host.Socket(family, kind, protocol)
	if err != nil {
		return 0, err
	}
	if err := errors.Join(setDSCP(fd, g), unix.Bind(fd, sockaddr(at, 0))); err != nil {
		_ = unix.Close(fd)
		return 0, fmt.Errorf("set up a socket at %s: %w", at.Addr, err)
	}
	return fd, nil
}

func setDSCP(fd int, g *scenario.Group) error {
	if g.IPv6 {
		return unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_TCLASS, g.DSCP<<2)
	}
	return unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TOS, g.DSCP<<2)
}

func sockaddr(at testbed.Endpoint, port int) unix.Sockaddr {
	if at.Addr.Is4() {
		return &unix.SockaddrInet4{Addr: at.Addr.As4(), Port: port}
	}
	return &unix.SockaddrInet6{Addr: at.Addr.As16(), Port: port}
}

// A stream is a TCP socket on Go's poller. The net package would open it in
// whatever namespace its thread happened to be in.
type stream struct {
	*os.File
	raw syscall.RawConn
	// opened is set at the end that sent the first SYN.
	opened bool
	// What info works with, kept so that it does not allocate: a collection
	// scans every flow's stack, and the delay line waits meanwhile.
	tcp     unix.TCPInfo
	hasTCP  bool
	readTCP func(fd uintptr)
}

func newStream(fd int) *stream {
	f := os.NewFile(uintptr(fd), "tcp")
	raw, _ := f.SyscallConn() // fails only for a nil file
	return &stream{File: f, raw: raw}
}

func tcpSocket(at testbed.Endpoint, g *scenario.Group) (int, error) {
	fd, err := socket(at, g, unix.SOCK_STREAM, 0)
	if err != nil {
		return 0, err
	}
	if g.CC == scenario.L4S {
		err = makeScalable(fd)
	} else if err = unix.SetsockoptString(fd, unix.IPPROTO_TCP, unix.TCP_CONGESTION, g.CC); err != nil {
		err = fmt.Errorf("this kernel has no congestion control %q (modprobe tcp_%s, or choose another with --cc): %w", g.CC, g.CC, err)
	}
	if err == nil {
		err = errors.Join(
			unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_MAXSEG, g.Segment()),
			unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_NODELAY, 1),
			// Closing resets: nothing is sent after a flow's end, and no orphan
			// keeps the namespace alive.
			unix.SetsockoptLinger(fd, unix.SOL_SOCKET, unix.SO_LINGER, &unix.Linger{Onoff: 1}))
	}
	if err == nil && g.NoTimestamps {
		err = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_MARK, testbed.NoTimestamps)
	}
	if err != nil {
		_ = unix.Close(fd)
		return 0, err
	}
	return fd, nil
}

// dialTCP starts to connect. The first write waits for the handshake.
func dialTCP(from testbed.Endpoint, g *scenario.Group, to unix.Sockaddr) (connection, error) {
	fd, err := tcpSocket(from, g)
	if err != nil {
		return nil, err
	}
	if err := unix.Connect(fd, to); err != nil && !errors.Is(err, unix.EINPROGRESS) {
		_ = unix.Close(fd)
		return nil, fmt.Errorf("connect: %w", err)
	}
	s := newStream(fd)
	s.opened = true
	return s, nil
}

// listenTCP returns a listener whose connections inherit the group's options.
func listenTCP(at testbed.Endpoint, g *scenario.Group) (listener, unix.Sockaddr, error) {
	fd, err := tcpSocket(at, g)
	if err != nil {
		return nil, nil, err
	}
	addr, err := unix.Getsockname(fd)
	if err := errors.Join(err, unix.Listen(fd, 8192)); err != nil {
		_ = unix.Close(fd)
		return nil, nil, fmt.Errorf("listen: %w", err)
	}
	return newStream(fd), addr, nil
}

func (s *stream) accept() (connection, error) {
	var fd int
	var failed error
	err := s.raw.Read(func(listener uintptr) bool {
		for {
			fd, _, failed = unix.Accept4(int(listener), unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC)
			if !errors.Is(failed, unix.ECONNABORTED) {
				return !errors.Is(failed, unix.EAGAIN)
			}
		}
	})
	if err := errors.Join(err, failed); err != nil {
		return nil, fmt.Errorf("accept: %w", err)
	}
	return newStream(fd), nil
}

// set changes an option that only saves work, so its failure does not matter.
func (s *stream) set(level, option, value int) {
	_ = s.raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), level, option, value) })
}

func (s *stream) wakeReaderAt(bytes int) { s.set(unix.SOL_SOCKET, unix.SO_RCVLOWAT, bytes) }

func (s *stream) wakeWriterAt(bytes int) { s.set(unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, bytes) }

// discard waits for data and throws it away without copying it.
func (s *stream) discard() (int, error) {
	var n uintptr
	var errno syscall.Errno
	err := s.raw.Read(func(fd uintptr) bool {
		n, _, errno = unix.Syscall6(unix.SYS_RECVFROM, fd, 0, 1<<28, unix.MSG_TRUNC, 0, 0)
		return errno != unix.EAGAIN
	})
	switch {
	case err != nil:
		return 0, err
	case errno != 0:
		return 0, errno
	case n == 0:
		return 0, io.EOF
	}
	return int(n), nil
}

func (s *stream) sent() (_ Counts, rtt time.Duration) {
	info := s.info()
	if info == nil || info.Bytes_acked == 0 {
		return Counts{}, 0
	}
	// What was selectively acknowledged has arrived too; without it the count
	// would stall at each loss and then jump. The SYN counts as a byte.
	acked := info.Bytes_acked
	if s.opened {
		acked--
	}
	delivered := units.Size(acked) + units.Size(info.Sacked)*units.Size(info.Snd_mss)
	return Counts{delivered, int64(info.Data_segs_out), int64(info.Total_retrans)}, time.Duration(info.Rtt) * time.Microsecond
}

// info returns nil once the stream is closed. Each call overwrites the last
// one's result.
func (s *stream) info() *unix.TCPInfo {
	if s.readTCP == nil {
		s.readTCP = func(fd uintptr) {
			size := uint32(unsafe.Sizeof(s.tcp))
			_, _, errno := unix.RawSyscall6(unix.SYS_GETSOCKOPT, fd, unix.IPPROTO_TCP, unix.TCP_INFO,
				uintptr(unsafe.Pointer(&s.tcp)), uintptr(unsafe.Pointer(&size)), 0)
			s.hasTCP = errno == 0
		}
	}
	if s.raw.Control(s.readTCP) != nil || !s.hasTCP {
		return nil
	}
	return &s.tcp
}
