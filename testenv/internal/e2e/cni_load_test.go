package e2e

import (
	endian "encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/histogram"
)

const (
	podFlows    = 4
	probePeriod = 10 * time.Millisecond
	// framePerByte turns TCP payload with timestamps into bytes on an Ethernet link.
	framePerByte = 1514.0 / 1448
)

// A stream is bulk TCP and a probe from one pod to another.
type stream struct {
	delivered atomic.Int64
	mu        sync.Mutex
	delays    histogram.Histogram // the probe's, one way
	flows     [][2]net.Conn       // source and sink
	outbox    net.Conn
	inbox     net.PacketConn
}

// A podReading is what a stream met. Its rates are in percent of podRate.
type podReading struct {
	firstSecond, goodput float64
	probeP50, probeP99   time.Duration
}

func (r podReading) String() string {
	return fmt.Sprintf("first second %.1f%%, goodput %.1f%%, probe p50 %s and p99 %s", r.firstSecond, r.goodput, r.probeP50, r.probeP99)
}

func (n *node) newStream(from, to *pod) *stream {
	n.t.Helper()
	s := &stream{}
	var listener net.Listener
	var inbox net.PacketConn
	anyPort := netip.AddrPortFrom(to.addr, 0).String()
	n.must(to.Do(func() (err error) {
		if listener, err = net.Listen("tcp4", anyPort); err == nil {
			inbox, err = net.ListenPacket("udp4", anyPort)
		}
		return err
	}))
	defer listener.Close()
	dial := func(dialer net.Dialer, address net.Addr) (conn net.Conn) {
		n.must(from.Do(func() (err error) {
			conn, err = dialer.Dial(address.Network(), address.String())
			return err
		}))
		return conn
	}
	cubic := net.Dialer{Timeout: patience, Control: func(_, _ string, raw syscall.RawConn) (err error) {
		_ = raw.Control(func(fd uintptr) { err = unix.SetsockoptString(int(fd), unix.IPPROTO_TCP, unix.TCP_CONGESTION, "cubic") })
		return err
	}}
	for range podFlows {
		source := dial(cubic, listener.Addr()).(*net.TCPConn)
		sink, err := listener.Accept()
		n.must(err)
		n.must(source.SetLinger(0)) // or it would go on sending after Close
		s.flows = append(s.flows, [2]net.Conn{source, sink})
	}
	s.outbox, s.inbox = dial(net.Dialer{}, inbox.LocalAddr()), inbox
	return s
}

func (s *stream) start(epoch time.Time) {
	for _, flow := range s.flows {
		go func() {
			for data := make([]byte, 64<<10); ; {
				if _, err := flow[0].Write(data); err != nil {
					return
				}
			}
		}()
		go func() {
			for data := make([]byte, 64<<10); ; {
				size, err := flow[1].Read(data)
				if s.delivered.Add(int64(size)); err != nil {
					return
				}
			}
		}()
	}
	go func() {
		for stamp := make([]byte, 64); ; time.Sleep(probePeriod) {
			endian.BigEndian.PutUint64(stamp, uint64(time.Since(epoch)))
			if _, err := s.outbox.Write(stamp); err != nil {
				return
			}
		}
	}()
	go func() {
		for stamp := make([]byte, 64); ; {
			if _, _, err := s.inbox.ReadFrom(stamp); err != nil {
				return
			}
			s.mu.Lock()
			s.delays.Add(time.Since(epoch) - time.Duration(endian.BigEndian.Uint64(stamp)))
			s.mu.Unlock()
		}
	}()
}

// take returns what has arrived since it was last called.
func (s *stream) take(over time.Duration) (percent float64, delays histogram.Histogram) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delays, s.delays = s.delays, histogram.Histogram{}
	return 100 * framePerByte * float64(s.delivered.Swap(0)) / float64(podRate.Size(over)), delays
}

func (s *stream) close() {
	for _, flow := range s.flows {
		_, _ = flow[0].Close(), flow[1].Close()
	}
	_, _ = s.outbox.Close(), s.inbox.Close()
}

// loadPod limits a new pod to podRate each way, and loads the given ways at once,
// "ingress" or "egress", from a pod with no limit. It returns a reading for each.
func loadPod(t testing.TB, first, limiter string, ways []string, warmUp, window time.Duration) []podReading {
	t.Helper()
	n := newNode(t)
	network := n.network(first, limiter)
	peer, p := n.startPod(network, 0, 0), n.startPod(network, podRate, podRate)
	var streams []*stream
	for _, way := range ways {
		from, to := peer, p
		if way == "egress" {
			from, to = p, peer
		}
		streams = append(streams, n.newStream(from, to))
	}
	readings := make([]podReading, len(ways))
	var all sync.WaitGroup
	for i, s := range streams {
		all.Go(func() { readings[i] = s.run(warmUp, window) })
	}
	all.Wait()
	for _, s := range streams {
		s.close()
	}
	return readings
}

func (s *stream) run(warmUp, window time.Duration) (r podReading) {
	last := time.Now()
	after := func(d time.Duration) (float64, histogram.Histogram) {
		time.Sleep(d)
		from := last
		last = time.Now()
		return s.take(last.Sub(from))
	}
	s.start(last)
	r.firstSecond, _ = after(time.Second)
	after(warmUp - time.Second)
	var delays histogram.Histogram
	r.goodput, delays = after(window)
	r.probeP50, r.probeP99 = delays.Quantile(0.5), delays.Quantile(0.99)
	if delays.Count() == 0 {
		r.probeP50, r.probeP99 = window, window // they have waited at least that long
	}
	return r
}

func TestCNIPodHoldsItsRateWithoutTheBloat(t *testing.T) {
	testkit.Slow(t)
	for _, first := range []string{"ptp", "bridge"} {
		t.Run(first, func(t *testing.T) {
			t.Parallel()
			m := measures(t, testkit.MeasuresNatively)
			for _, way := range []string{"ingress", "egress"} {
				theirs := loadPod(t, first, bandwidthEntry, []string{way}, 2*time.Second, 2*time.Second)[0]
				ours := loadPod(t, first, ourEntry, []string{way}, time.Second, 3*time.Second)[0]
				t.Logf("%s\naqmctl:    %v\nbandwidth: %v", way, ours, theirs)
				if ours.firstSecond > 105 || ours.goodput > 105 || ours.goodput < 95 {
					m.Missf("the pod's %s does not run at its rate", way)
				}
				if ours.probeP50 > theirs.probeP50/10 {
					m.Missf("the pod's %s has over a tenth of the bandwidth plugin's delay", way)
				}
			}
		})
	}
}

// BenchmarkPodUnderLoad sets aqmctl beside the bandwidth plugin. Run it once.
func BenchmarkPodUnderLoad(b *testing.B) {
	const warmUp, window = 4 * time.Second, 6 * time.Second
	for _, first := range []string{"ptp", "bridge"} {
		for _, ways := range [][]string{{"ingress"}, {"egress"}, {"ingress", "egress"}} {
			b.Run(first+"/"+strings.Join(ways, "+"), func(b *testing.B) {
				theirs := loadPod(b, first, bandwidthEntry, ways, warmUp, window)
				for i, ours := range loadPod(b, first, ourEntry, ways, warmUp, window) {
					b.Logf("%s\naqmctl:    %v\nbandwidth: %v", ways[i], ours, theirs[i])
					b.ReportMetric(float64(theirs[i].probeP99)/float64(ours.probeP99), ways[i]+"-p99-times-lower")
				}
				b.ReportMetric(0, "ns/op")
			})
		}
	}
}
