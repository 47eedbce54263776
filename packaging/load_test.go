package packaging

import (
	"encoding/binary"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"aqmctl/control/units"
)

const (
	// The datagrams of all flows take 0.16 s at 2 Mbit/s, so a queue stands there.
	loadFlows, circling = 4, 8
	datagram            = 1200
	// headers are those of UDP, IP and Ethernet.
	headers = 42
)

// A load keeps datagrams circling through both directions of a machine's eth0.
type load struct {
	m        *machine
	up, down direction
	nearEnds []*net.UDPConn
	stopping atomic.Bool
	flowing  sync.WaitGroup
}

// A direction has the times at which its datagrams had surely been sent, and those at which they came.
type direction struct {
	mu         sync.Mutex
	sent, came []time.Time
}

func startLoad(m *machine) *load {
	l := &load{m: m}
	for range loadFlows {
		near, far := l.listen(m.Do, "192.0.2.2"), l.listen(m.outside.Do, "192.0.2.1")
		l.nearEnds = append(l.nearEnds, near)
		go func() {
			for l.up.receive(far) {
				l.down.send(far, near)
			}
		}()
		l.flowing.Go(func() {
			for range circling {
				l.up.send(near, far)
			}
			for collected := 0; collected < circling && l.down.receive(near); {
				if l.stopping.Load() {
					collected++
				} else {
					l.up.send(near, far)
				}
			}
		})
	}
	return l
}

// listen opens a socket at which the kernel stamps what comes, so that the times hold
// even while a busy machine keeps the test from reading.
func (l *load) listen(in func(func() error), address string) (conn *net.UDPConn) {
	in(func() (err error) {
		if conn, err = net.ListenUDP("udp4", &net.UDPAddr{IP: net.ParseIP(address)}); err != nil {
			return err
		}
		raw, _ := conn.SyscallConn() // fails only once it is closed
		_ = raw.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1) })
		return err
	})
	l.m.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func (d *direction) send(from, to *net.UDPConn) {
	_, _ = from.WriteTo(make([]byte, datagram), to.LocalAddr()) // a failure shows as a loss
	d.mu.Lock()
	defer d.mu.Unlock()
	d.sent = append(d.sent, time.Now().Round(0))
}

func (d *direction) receive(at *net.UDPConn) (ok bool) {
	control := make([]byte, unix.CmsgSpace(16))
	if _, _, _, _, err := at.ReadMsgUDP(make([]byte, datagram), control); err != nil {
		return false
	}
	stamp := control[unix.CmsgLen(0):]
	d.mu.Lock()
	defer d.mu.Unlock()
	d.came = append(d.came, time.Unix(int64(binary.NativeEndian.Uint64(stamp)), int64(binary.NativeEndian.Uint64(stamp[8:]))))
	return true
}

// times returns both lists in order.
func (d *direction) times() (sent, came []time.Time) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.SortedFunc(slices.Values(d.sent), time.Time.Compare), slices.SortedFunc(slices.Values(d.came), time.Time.Compare)
}

// settlesAt waits until the upload is seen at a rate on the wire. A busy machine can
// make the figure lower for a while, but hardly higher.
func (l *load) settlesAt(want units.Rate) {
	l.m.t.Helper()
	const window = time.Second
	for deadline := time.Now().Add(patience / 3); ; {
		from := time.Now()
		time.Sleep(window + window/5) // until those of the window have been read
		_, came := l.up.times()
		came = slices.DeleteFunc(came, func(at time.Time) bool { return at.Before(from) || at.Sub(from) > window })
		part := float64(len(came)*(datagram+headers)) / float64(want.Size(window))
		if part > 0.85 && part < 1.05 {
			l.m.t.Logf("%.1f %% of %v on the wire", 100*part, want)
			return
		} else if time.Now().After(deadline) {
			l.m.t.Fatalf("%.1f %% of %v on the wire", 100*part, want)
		}
	}
}

// stop collects the datagrams, and fails the test if one is missing. It returns the
// longest time for which a direction had something to carry and carried nothing.
func (l *load) stop() (pause time.Duration) {
	l.m.t.Helper()
	l.stopping.Store(true)
	for _, near := range l.nearEnds {
		_ = near.SetReadDeadline(time.Now().Add(20 * time.Second))
	}
	l.flowing.Wait()
	sent, _ := l.up.times()
	if _, back := l.down.times(); len(back) < len(sent) {
		l.m.t.Errorf("%d of %d datagrams were lost", len(sent)-len(back), len(sent))
	}
	for _, d := range []*direction{&l.up, &l.down} {
		sent, came := d.times()
		for i := 1; i < min(len(sent), len(came)); i++ {
			pause = max(pause, min(came[i].Sub(came[i-1]), came[i].Sub(sent[i])))
		}
	}
	l.m.t.Logf("%d round trips, and the longest pause was %v", len(sent), pause)
	return pause
}
