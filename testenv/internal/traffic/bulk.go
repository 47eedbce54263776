package traffic

import (
	"cmp"
	"errors"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"aqmctl/control/units"
	"aqmctl/testenv/scenario"
)

// bulk is a group of long TCP flows, which send all they can or a video.
type bulk struct {
	*group
	listener *stream
	addr     unix.Sockaddr
	// conns is nil for a flow that is not running.
	conns []*stream
	// block is the size of a write and of a read.
	block  int
	videos [][]int32
}

func openBulk(g *group) (*bulk, error) {
	listener, addr, err := listen(g.path.Sink, g.spec)
	if err != nil {
		return nil, err
	}
	g.load.files = append(g.load.files, func() { _ = listener.Close() })
	// Half a second of a flow's share: few system calls, and enough in hand
	// that a sender kept waiting for the CPU does not run dry.
	block := int(min(max(g.rate.Size(time.Second/2)/units.Size(g.spec.Count), 32<<10), units.Size(len(zeros))))
	b := &bulk{group: g, listener: listener, addr: addr, conns: make([]*stream, g.spec.Count), block: block}
	if g.spec.Kind == scenario.Video {
		frames := int((cmp.Or(g.spec.Stop, g.load.length)-g.spec.Start)/framePeriod) + 1
		for range g.spec.Count {
			b.videos = append(b.videos, videoFrames(g.random, frames, g.spec.Hurst, g.spec.Rate))
		}
	}
	return b, nil
}

func (b *bulk) start() {
	b.serve(b.listener, b.drain)
	for i := range b.conns {
		at := b.jitteredStart()
		b.spawn(func() error { return b.run(i, at) })
	}
}

func (b *bulk) drain(conn *stream) {
	conn.set(unix.SOL_SOCKET, unix.SO_RCVLOWAT, min(b.block, 1<<20))
	for {
		if _, err := conn.discard(); err != nil {
			return
		}
	}
}

func (b *bulk) run(i int, at time.Duration) error {
	l := b.load
	if !l.sleepUntil(at) {
		return nil
	}
	conn, err := b.connect()
	if err != nil {
		return err
	}
	defer l.own(conn)()
	conn.set(unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, b.block)
	if b.spec.Stop != 0 {
		_ = conn.SetWriteDeadline(l.started.Add(b.spec.Stop))
	}
	l.mu.Lock()
	b.conns[i] = conn
	l.mu.Unlock()

	if b.videos != nil {
		err = b.play(conn, at, b.videos[i])
	} else {
		// Whole segments, so that no write ends in a small packet.
		for size := b.block - b.block%b.spec.Payload(); err == nil; {
			err = conn.send(size)
		}
	}

	l.mu.Lock()
	b.read(i)
	b.conns[i] = nil
	l.mu.Unlock()
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return nil
	}
	return err
}

// play writes each frame at its time, or as soon after as TCP takes it.
func (b *bulk) play(conn *stream, at time.Duration, frames []int32) error {
	for n, size := range frames {
		if !b.load.sleepUntil(at + time.Duration(n)*framePeriod) {
			return nil
		}
		if err := conn.send(int(size)); err != nil {
			return err
		}
	}
	return nil
}

// read updates a flow's counts, and returns its round trip once it has one.
func (b *bulk) read(i int) (rtt time.Duration, ok bool) {
	info := b.conns[i].info()
	if info == nil || info.Bytes_acked == 0 {
		return 0, false
	}
	// What was selectively acknowledged has arrived too; without it the count
	// would stall at each loss and then jump. The SYN counts as a byte for the
	// end that opened the connection.
	acked := info.Bytes_acked
	if !b.path.Inbound() {
		acked--
	}
	delivered := units.Size(acked) + units.Size(info.Sacked)*units.Size(info.Snd_mss)
	b.flows[i] = Counts{max(b.flows[i].Delivered, delivered), int64(info.Data_segs_out), int64(info.Total_retrans)}
	return time.Duration(info.Rtt) * time.Microsecond, delivered > 0
}

func (b *bulk) poll(s *Sample) {
	for i, conn := range b.conns {
		if conn == nil {
			continue
		}
		// At real-time priority nothing else would make a long poll give way
		// to a delay line.
		if i%32 == 31 {
			_, _, _ = unix.RawSyscall(unix.SYS_SCHED_YIELD, 0, 0, 0)
		}
		if rtt, ok := b.read(i); ok {
			delay := max(0, rtt-b.rtt(s.At))
			s.Delays = append(s.Delays, delay)
			if b.load.inWindow(s.At) {
				b.tally.Delay.Add(delay)
			}
		}
	}
}
