package e2e

import (
	"encoding/json"
	"net"
	"net/netip"
	"os/exec"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"aqmctl/internal/api"
	"aqmctl/internal/queue"
	"aqmctl/testenv/internal/testbed"
)

// atHome makes a lab whose hosts are behind the router's NAT, and all of whose
// traffic crosses "wan".
func atHome() testbed.Config { return testbed.Config{Outside: &testbed.Outside{}} }

// setCommand keeps each pair whole, spaces and all.
func (l *lab) setCommand(pairs ...string) *exec.Cmd {
	return l.command("aqmctl", append([]string{"set", "wan"}, pairs...)...)
}

func (l *lab) trySet(pairs ...string) outcome {
	l.t.Helper()
	cmd := l.setCommand(pairs...)
	return finish(l.t, cmd, func() error { return atUsualPriority(l.Router, cmd.Start) })
}

func (l *lab) set(pairs ...string) { l.t.Helper(); l.trySet(pairs...).ok(l.t) }

func (l *lab) traffic(flags string) (traffic api.Traffic) {
	l.t.Helper()
	l.must(json.Unmarshal([]byte(l.run("aqmctl flows wan --json %s", flags)), &traffic))
	return traffic
}

// counted returns the packets so far of each tier and rule of a direction, by name.
func (l *lab) counted(dir queue.Direction) map[string]uint64 {
	l.t.Helper()
	all := l.status().Attachments
	a := all[slices.IndexFunc(all, func(a api.Attachment) bool { return a.Direction == dir })]
	packets := map[string]uint64{}
	for _, tier := range a.Tiers {
		packets[tier.Name] = tier.Packets
	}
	for _, rule := range a.Rules {
		packets[rule.Name] = rule.Packets
	}
	return packets
}

// wantCounted waits until what send sends is counted for a tier or a rule.
func (l *lab) wantCounted(dir queue.Direction, name string, send func()) {
	l.t.Helper()
	before := l.counted(dir)[name]
	eventually(l.t, patience, "packets are counted for "+name+" on "+string(dir), func() bool {
		send()
		return l.counted(dir)[name] > before
	})
}

// A conversation is one UDP flow between a host at home and the far end.
type conversation struct {
	up, down datagramPipe
	// host and remote are its ends, as the host sees them.
	host, remote netip.AddrPort
}

// converse opens a conversation from the nth host.
func (l *lab) converse(n int, ipv6 bool) conversation {
	l.t.Helper()
	path, err := l.Path(testbed.PathSpec{Home: n, IPv6: ipv6})
	l.must(err)
	up := l.datagramPipe(path.Source.Host, path.Sink.Host, path.Sink.Addr.String())
	_, err = up.from.Write(nil)
	l.must(err)
	l.must(up.to.SetReadDeadline(time.Now().Add(patience)))
	_, outside, err := up.to.ReadFromUDPAddrPort(nil)
	l.must(err)
	// Once it is connected, the far socket can be written to like the near one.
	up.option(up.to, func(fd int) error {
		if ipv6 {
			return unix.Connect(fd, &unix.SockaddrInet6{Addr: outside.Addr().As16(), Port: int(outside.Port())})
		}
		return unix.Connect(fd, &unix.SockaddrInet4{Addr: outside.Addr().As4(), Port: int(outside.Port())})
	})
	up.option(up.from, func(fd int) error { return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1) })
	up.option(up.from, func(fd int) error { return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 4<<20) })
	up.option(up.to, func(fd int) error { return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, 4<<20) })
	return conversation{up, datagramPipe{l, up.to, up.from}, endOf(up.from), endOf(up.to)}
}

func endOf(conn *net.UDPConn) netip.AddrPort {
	end := conn.LocalAddr().(*net.UDPAddr).AddrPort()
	return netip.AddrPortFrom(end.Addr().Unmap(), end.Port())
}

func (c conversation) way(dir queue.Direction) datagramPipe {
	if dir == queue.Ingress {
		return c.down
	}
	return c.up
}

// one sends a small datagram, which has to arrive.
func (p datagramPipe) one() { p.l.t.Helper(); p.burst(1, 100) }

// mark sets the traffic class: the DSCP, and below it the two bits of ECN.
func (p datagramPipe) mark(class int) {
	p.option(p.from, func(fd int) error {
		if endOf(p.from).Addr().Is6() {
			return unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_TCLASS, class)
		}
		return unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TOS, class)
	})
}

// classOnArrival sends a datagram, and returns the traffic class that it arrives with.
func (p datagramPipe) classOnArrival() int {
	p.l.t.Helper()
	level, ask := unix.IPPROTO_IP, unix.IP_RECVTOS
	if endOf(p.to).Addr().Is6() {
		level, ask = unix.IPPROTO_IPV6, unix.IPV6_RECVTCLASS
	}
	p.option(p.to, func(fd int) error { return unix.SetsockoptInt(fd, level, ask, 1) })
	_, err := p.from.Write([]byte("marked"))
	p.l.must(err)
	p.l.must(p.to.SetReadDeadline(time.Now().Add(patience)))
	control := make([]byte, 128)
	_, size, _, _, err := p.to.ReadMsgUDP(make([]byte, 16), control)
	p.l.must(err)
	messages, err := unix.ParseSocketControlMessage(control[:size])
	p.l.must(err)
	return int(slices.Max(messages[len(messages)-1].Data)) // a byte, or an int in either order
}

// pour sends full datagrams at intervals until the test ends. It makes up for a
// late timer, so that the rate is true.
func pour(t testing.TB, conn *net.UDPConn, every time.Duration) {
	ctx := t.Context()
	go func() {
		for next, payload := time.Now(), make([]byte, 1400); ctx.Err() == nil; next = next.Add(every) {
			time.Sleep(time.Until(next))
			_, _ = conn.Write(payload)
		}
	}()
}
