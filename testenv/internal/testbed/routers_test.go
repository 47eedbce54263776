package testbed

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"slices"
	"testing"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"

	"aqmctl/control/units"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/line"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// whoAnswers pings from the router, and returns the zero address if nobody answers in time.
func whoAnswers(t *testing.T, b *Testbed, to netip.Addr, ttl int, patience time.Duration) netip.Addr {
	t.Helper()
	network, request := "ip4:icmp", icmp.Type(ipv4.ICMPTypeEcho)
	if to.Is6() {
		network, request = "ip6:ipv6-icmp", ipv6.ICMPTypeEchoRequest
	}
	var conn *icmp.PacketConn
	must(t, b.Router.Do(func() (err error) { conn, err = icmp.ListenPacket(network, ""); return err }))
	defer conn.Close()
	if to.Is6() {
		must(t, conn.IPv6PacketConn().SetHopLimit(ttl))
	} else {
		must(t, conn.IPv4PacketConn().SetTTL(ttl))
	}
	packet, _ := (&icmp.Message{Type: request, Body: &icmp.Echo{}}).Marshal(nil)
	_, err := conn.WriteTo(packet, &net.IPAddr{IP: to.AsSlice()})
	must(t, errors.Join(err, conn.SetDeadline(time.Now().Add(patience))))
	for buffer := make([]byte, 1500); ; {
		_, from, err := conn.ReadFrom(buffer)
		if errors.Is(err, os.ErrDeadlineExceeded) {
			return netip.Addr{}
		}
		must(t, err)
		if a, _ := netip.ParseAddr(from.String()); !a.IsLinkLocalUnicast() && !a.IsUnspecified() {
			return a
		}
	}
}

// Where the kernel has netem, the modem is another: these then run on that one.
func TestTheKernelsModemIsLikeTheOneInGo(t *testing.T) {
	testkit.NeedQdisc(t, "netem")
	t.Run("traceroute", TestTracerouteShowsTheModemThenTheProviderThenTheServer)
	t.Run("sockets", TestNoQueueOutsideHoldsAPacketOfItsSendersSocket)
}

func TestTracerouteShowsTheModemThenTheProviderThenTheServer(t *testing.T) {
	t.Parallel()
	const patience = 20 * time.Second
	m := Modem{Line: line.Line{Rate: 10 * units.Mbit}}
	b := newOutside(t, Outside{Up: m, Down: m})
	crossings := func() uint32 {
		stats, err := b.ModemStats(false)
		must(t, err)
		return stats.SentPackets
	}
	for _, v6 := range []bool{false, true} {
		modem, provider := ModemAddress(v6), ProviderAddress(v6)
		for _, spec := range []PathSpec{{Home: 1}, {}, {Home: 1, Remote: Remote{IgnoresPings: true}}} {
			spec.IPv6, spec.RTT = v6, time.Millisecond
			p, err := b.Path(spec)
			must(t, err)
			want, wait := []netip.Addr{modem, provider, p.Sink.Addr}, patience
			if spec.Remote.IgnoresPings {
				want[2], wait = netip.Addr{}, 300*time.Millisecond
			}
			got := []netip.Addr{whoAnswers(t, b, p.Sink.Addr, 1, patience), whoAnswers(t, b, p.Sink.Addr, 2, patience), whoAnswers(t, b, p.Sink.Addr, 3, wait)}
			if !slices.Equal(got, want) {
				t.Fatalf("%+v: the hops are %v, want %v", spec, got, want)
			}
		}
		// A new link sends a few packets of its own.
		const pings = 20
		for a, behind := range map[netip.Addr]bool{modem: false, provider: true} {
			before := crossings()
			for range pings {
				if got := whoAnswers(t, b, a, 64, patience); got != a {
					t.Fatalf("%s was answered by %s", a, got)
				}
			}
			if n := crossings() - before; (n >= pings) != behind {
				t.Errorf("%d of %d pings of %s crossed the line", n, pings, a)
			}
		}
	}
}

// blast sends full datagrams along a path at once, and returns the sockets at its two ends.
func blast(t *testing.T, b *Testbed, spec PathSpec, packets int) (sender, sink *net.UDPConn) {
	t.Helper()
	p, err := b.Path(spec)
	must(t, err)
	sender, err = p.Source.ListenUDP()
	must(t, err)
	t.Cleanup(func() { sender.Close() })
	sink, err = p.Sink.ListenUDP()
	must(t, err)
	t.Cleanup(func() { sink.Close() })
	control(t, sink, StampArrivals)
	for range packets {
		_, err := sender.WriteTo(make([]byte, 1472), sink.LocalAddr())
		must(t, err)
	}
	return sender, sink
}

func control(t *testing.T, conn *net.UDPConn, f func(fd int) error) {
	t.Helper()
	raw, err := conn.SyscallConn()
	must(t, err)
	must(t, raw.Control(func(fd uintptr) { err = f(int(fd)) }))
	must(t, err)
}

// owned returns the bytes that a socket has sent and is still charged for.
func owned(t *testing.T, conn *net.UDPConn) (bytes int) {
	t.Helper()
	control(t, conn, func(fd int) (err error) { bytes, err = unix.IoctlGetInt(fd, unix.SIOCOUTQ); return err })
	return bytes
}

func arrivals(t *testing.T, sink *net.UDPConn, n int) (times []time.Time) {
	t.Helper()
	must(t, sink.SetReadDeadline(time.Now().Add(30*time.Second)))
	for note := make([]byte, unix.CmsgSpace(16)); len(times) < n; times = append(times, Arrival(note)) {
		_, _, _, _, err := sink.ReadMsgUDP(make([]byte, 1), note)
		must(t, err)
	}
	return times
}

// Linux holds back a sender whose packets are still its own, which would hide the bloat.
func TestNoQueueOutsideHoldsAPacketOfItsSendersSocket(t *testing.T) {
	t.Parallel()
	testkit.NeedRoot(t)
	const packets, rate = 100, 20 * units.Kbit // a minute's worth
	m := Modem{Line: line.Line{Rate: rate}, Buffer: units.PacketDepth(packets)}
	for _, down := range []bool{false, true} {
		b := newOutside(t, Outside{Up: m, Down: m})
		sender, _ := blast(t, b, PathSpec{Reverse: down, OneWay: true}, packets)
		for deadline := time.Now().Add(10 * time.Second); ; time.Sleep(10 * time.Millisecond) {
			stats, err := b.ModemStats(down)
			must(t, err)
			if stats.Bytes > packets/2*1500 && owned(t, sender) == 0 {
				break
			} else if time.Now().After(deadline) {
				t.Fatalf("down=%t: the modem holds %d bytes, and the socket is charged for %d", down, stats.Bytes, owned(t, sender))
			}
		}
	}

	// The same queue in the sender's own host does hold them, so the test can tell.
	b := newOutside(t, Outside{})
	queue, err := b.queue(b.Sender, hostDevice)
	must(t, err)
	must(t, queue.Throttle(rate, b.frame(), packets*b.frame()))
	if sender, _ := blast(t, b, PathSpec{}, packets); owned(t, sender) == 0 {
		t.Error("a queue in the sender's host holds nothing of its socket")
	}
}

func TestASlowServerHoldsUpOnlyItsOwnPackets(t *testing.T) {
	t.Parallel()
	slow := Remote{Name: "mirror", Rate: 100 * units.Kbit, Buffer: 20 * time.Second}
	for _, down := range []bool{false, true} {
		b := newOutside(t, Outside{})
		sender, late := blast(t, b, PathSpec{Reverse: down, Remote: slow, RTT: time.Millisecond}, 100)
		_, quick := blast(t, b, PathSpec{Reverse: down, RTT: time.Millisecond}, 100)
		others, own := arrivals(t, quick, 100), arrivals(t, late, 4)
		if took := own[3].Sub(own[0]); took < slow.Rate.Time(2*b.frame()) || others[99].Sub(own[0]) > 6*time.Second || owned(t, sender) > 0 {
			t.Errorf("down=%t: four packets took %s, and the other server's %s; the socket is charged for %d", down, took, others[99].Sub(own[0]), owned(t, sender))
		}
	}
}

func TestAModemSendsInBursts(t *testing.T) {
	m := testkit.Measures(t)
	const packets, burst = 200, 8 * time.Millisecond
	modem := Modem{Line: line.Line{Rate: 12112 * units.Kbit}, Buffer: units.PacketDepth(packets), Burst: burst} // a packet each ms
	for _, goDelay := range []bool{false, true} {
		b, err := New(Config{GoDelay: goDelay, Outside: &Outside{Up: modem}})
		must(t, err)
		t.Cleanup(b.Close)
		b.Start(time.Now())
		_, sink := blast(t, b, PathSpec{}, packets)
		times, bursts := arrivals(t, sink, packets), 1
		for i := 1; i < packets; i++ {
			if times[i].Sub(times[i-1]) > 500*time.Microsecond {
				bursts++
			}
		}
		testkit.Within(m, b.DelayMethod()+": bursts", bursts, 22, 28)
		testkit.Within(m, b.DelayMethod()+": time for all", times[packets-1].Sub(times[0]), 200*time.Millisecond-2*burst, 200*time.Millisecond+burst)
	}
}
