package overhead

import (
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"aqmctl/internal/queue"
	"aqmctl/testenv/internal/testbed"
)

// Each flow has a pair of addresses to itself. cake shares by host as well, and is
// far dearer when many flows join the same two.
var routed, remote = [4]byte{10, 1, 255, 0}, [4]byte{10, 2, 255, 0}

var networkMask = net.CIDRMask(24, 32)

// own gives the calling thread's host a whole /24, and a default route.
func own(network [4]byte) error {
	lo, err := netlink.LinkByName("lo")
	out, errOut := netlink.LinkByName("eth0")
	if err := errors.Join(err, errOut); err != nil {
		return err
	}
	network[3] = 1
	return errors.Join(
		netlink.AddrAdd(lo, &netlink.Addr{IPNet: &net.IPNet{IP: network[:], Mask: networkMask}}),
		netlink.RouteAdd(&netlink.Route{LinkIndex: out.Attrs().Index, Dst: &net.IPNet{IP: net.IPv4zero, Mask: net.CIDRMask(0, 32)}}))
}

// hide puts the local hosts behind NAT, and returns their network. They are reached
// by a gateway, since as neighbours they would have one MAC and count as one host.
func (l *link) hide() (network [4]byte, err error) {
	network = testbed.HomeAddress(1, false).As4()
	network[3] = 0
	if err := l.Masquerade(); err != nil {
		return network, err
	}
	gateway := net.IP{routed[0], routed[1], routed[2], 1}
	return network, l.Router.Do(func() error {
		lan, err := netlink.LinkByName(testbed.LAN)
		if err != nil {
			return err
		}
		return netlink.RouteReplace(&netlink.Route{
			LinkIndex: lan.Attrs().Index, Dst: &net.IPNet{IP: network[:], Mask: networkMask}, Gw: gateway, Flags: int(netlink.FLAG_ONLINK),
		})
	})
}

// newSender opens flows whose frames have the given size. They close with the link.
func newSender(l *link, in setup, flows, size int) (_ *sender, err error) {
	const headers = 14 + 20 + 8
	local := routed
	if in.household {
		if local, err = l.hide(); err != nil {
			return nil, fmt.Errorf("make the household: %w", err)
		}
	}
	err = errors.Join(l.Sender.Do(func() error { return own(local) }), l.Receiver.Do(func() error { return own(remote) }))
	if err != nil {
		return nil, fmt.Errorf("give the flows addresses: %w", err)
	}
	s := &sender{payload: make([]byte, size-headers)}
	for flow := range flows {
		near, far := &unix.SockaddrInet4{Addr: local}, &unix.SockaddrInet4{Addr: remote, Port: 9}
		near.Addr[3], far.Addr[3] = byte(flow+1), byte(flow+1)
		if in.household && !in.marked {
			near.Addr[3] = byte(flow%homeHosts + 1)
		}
		fd, err := l.flow(in.dir, near, far)
		if err == nil && in.marked {
			err = unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_TOS, marks[flow%len(marks)]<<2)
		}
		if err != nil {
			return nil, fmt.Errorf("open a flow: %w", err)
		}
		s.sockets = append(s.sockets, fd)
	}
	return s, nil
}

// flow joins two sockets, and returns the one that sends. The other discards.
func (l *link) flow(dir queue.Direction, near, far unix.Sockaddr) (int, error) {
	source, err := l.socket(l.Sender, near)
	sink, errSink := l.socket(l.Receiver, far)
	if err = errors.Join(err, errSink); err == nil {
		err = unix.Connect(source, far)
	}
	if err == nil && dir == queue.Ingress {
		err = callBack(source, sink)
		source, sink = sink, source
	}
	if err != nil {
		return 0, err
	}
	discard := &unix.SockFprog{Len: 1, Filter: &unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K}}
	return source, unix.SetsockoptSockFprog(sink, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, discard)
}

// callBack asks for a download as a host does, which opens the way through NAT.
func callBack(near, far int) error {
	if _, err := unix.Write(near, []byte{0}); err != nil {
		return err
	}
	for start := time.Now(); time.Since(start) < 5*time.Second; time.Sleep(time.Millisecond) {
		if _, caller, err := unix.Recvfrom(far, make([]byte, 1), 0); err == nil {
			return unix.Connect(far, caller)
		}
	}
	return errors.New("no packet crosses the router")
}

func (l *link) socket(h *testbed.Host, at unix.Sockaddr) (int, error) {
	fd, err := h.Socket(unix.AF_INET, unix.SOCK_DGRAM, 0)
	if err != nil {
		return 0, err
	}
	l.undo = append(l.undo, func() { _ = unix.Close(fd) })
	return fd, unix.Bind(fd, at)
}
