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

// bulk is a group of long TCP or QUIC flows, which send all they can or a video.
type bulk struct {
	*group
	listener listener
	addr     unix.Sockaddr
	// conns is nil for a flow that is not running.
	conns []connection
	// block is the size of a write and of a read.
	block  int
	videos [][]int32
}

func openBulk(g *group) (*bulk, error) {
	listener, addr, err := g.listenThroughout(g.path.Sink)
	if err != nil {
		return nil, err
	}
	// Half a second of a flow's share: few system calls, and enough in hand
	// that a sender kept waiting for the CPU does not run dry.
	block := int(min(max(g.rate.Size(time.Second/2)/units.Size(g.spec.Count), 32<<10), units.Size(len(zeros))))
	b := &bulk{group: g, listener: listener, addr: addr, conns: make([]connection, g.spec.Count), block: block}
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

func (b *bulk) drain(conn connection) {
	conn.wakeReaderAt(min(b.block, 1<<20))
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
	if err := b.useAccess(conn, i); err != nil {
		return err
	}
	conn.wakeWriterAt(b.block)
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
			err = send(conn, size)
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
func (b *bulk) play(conn connection, at time.Duration, frames []int32) error {
	for n, size := range frames {
		if !b.load.sleepUntil(at + time.Duration(n)*framePeriod) {
			return nil
		}
		if err := send(conn, int(size)); err != nil {
			return err
		}
	}
	return nil
}

// read updates a flow's counts, and returns its round trip once it has one.
func (b *bulk) read(i int) (rtt time.Duration, ok bool) {
	now, rtt := b.conns[i].sent()
	if now.Delivered == 0 {
		return 0, false
	}
	now.Delivered = max(now.Delivered, b.flows[i].Delivered)
	b.flows[i] = now
	return rtt, true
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
