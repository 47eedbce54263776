package testbed

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// PathSpec is what flows ask of their way through the testbed.
type PathSpec struct {
	RTT time.Duration
	// Reverse sends the data from the receiver to the sender.
	Reverse bool
	// ECN makes TCP connections on the path negotiate ECN.
	ECN  bool
	IPv6 bool

	// Home, which needs an Outside, puts the sender's end on the household's host
	// of that number. OneWay keeps the delay out of the way of data that gets no
	// answer. Paths that differ in Own share no address but the Home's.
	Home   int
	OneWay bool
	Own    int

	// Remote and Tunnel need an Outside too. Paths that name one Tunnel are one UDP flow outside it.
	Remote Remote
	Tunnel string
}

// A Path is a pair of addresses. Packets from Source reach Sink at once, and
// those from Sink take the round trip. With an Outside, it is always the
// receiver's packets that take it.
type Path struct {
	PathSpec
	Source, Sink Endpoint
}

// An Endpoint is an address of a host.
type Endpoint struct {
	Host *Host
	Addr netip.Addr
}

const (
	senderNet   = 1
	receiverNet = 2
	maxPaths    = 255
)

// address returns 10.network.path.1 or fd00:network:path::1.
func address(network, path byte, ipv6 bool) netip.Addr {
	if ipv6 {
		return netip.AddrFrom16([16]byte{0: 0xfd, 3: network, 5: path, 15: 1})
	}
	return netip.AddrFrom4([4]byte{10, network, path, 1})
}

func network(net byte, ipv6 bool) netip.Prefix {
	if ipv6 {
		return netip.PrefixFrom(address(net, 0, ipv6), 32).Masked()
	}
	return netip.PrefixFrom(address(net, 0, ipv6), 16).Masked()
}

func alone(a netip.Addr) netip.Prefix { return netip.PrefixFrom(a, a.BitLen()) }

// Inbound reports whether the data goes to a host of the household, which has
// to open the way for it.
func (p Path) Inbound() bool { return p.Home > 0 && p.Reverse }

// Delayed reports whether data that gets no answer takes the round trip all the same.
func (p Path) Delayed() bool { return p.Reverse && (p.Tunnel != "" || p.Remote.Rate > 0) }

// Path returns a path, and builds it if it is new.
func (b *Testbed) Path(spec PathSpec) (Path, error) {
	spec.OneWay = spec.OneWay && spec.Reverse && b.provider != nil && spec.Remote.Rate == 0
	if spec.Tunnel != "" {
		return b.tunnelled(spec)
	}
	if p, ok := b.paths[spec]; ok {
		return p, nil
	}
	if spec.IPv6 && !b.ipv6 {
		return Path{}, fmt.Errorf("IPv6 needs a kernel that has it and an MTU of %d or more", minIPv6MTU)
	}
	if len(b.paths) == maxPaths {
		return Path{}, fmt.Errorf("a testbed has at most %d paths", maxPaths)
	}
	p, err := b.newPath(spec, byte(len(b.paths)+1))
	if err == nil {
		b.paths[spec] = p
	}
	return p, err
}

func (b *Testbed) newPath(spec PathSpec, n byte) (_ Path, err error) {
	near, far := Endpoint{b.Sender, address(senderNet, n, spec.IPv6)}, Endpoint{b.Receiver, address(receiverNet, n, spec.IPv6)}
	if spec.Home > 0 {
		near.Addr = HomeAddress(spec.Home, spec.IPv6)
		if near.Host, err = b.home(spec.Home); err != nil {
			return Path{}, err
		}
	}
	p := Path{spec, near, far}
	if spec.Reverse {
		p.Source, p.Sink = far, near
	}
	quick, slow := p.Source, p.Sink
	if b.provider != nil {
		quick, slow = near, far
	}
	forth, err := quick.Host.link.LinkByName(hostDevice)
	if err != nil {
		return Path{}, err
	}
	back, err := slow.Host.link.LinkByName(hostDevice)
	switch {
	case spec.Remote.Rate > 0:
		back, err = b.slowLink(spec.Remote, far.Addr, spec.RTT)
	case !spec.OneWay:
		back, err = b.delayed(slow.Host, spec.RTT)
	}
	if err == nil && spec.Remote.IgnoresPings {
		err = far.ignorePings()
	}
	if err != nil {
		return Path{}, err
	}
	const firstTable = 1000
	switch {
	case spec.Home > 0:
		err = errors.Join(near.Host.addNeighbour(hostDevice, far.Addr, routerMAC), far.routeBack(firstTable+int(n), back, spec.ECN))
	case b.provider != nil:
		// The router's own pings of a far end come back the same way as its data.
		err = errors.Join(far.routeBack(firstTable+int(n), back, spec.ECN), far.route(alone(near.Addr), unix.RT_TABLE_MAIN, back, spec.ECN))
	default:
		err = slow.route(alone(quick.Addr), unix.RT_TABLE_MAIN, back, spec.ECN)
	}
	if err = errors.Join(err, quick.route(alone(slow.Addr), unix.RT_TABLE_MAIN, forth, spec.ECN)); err != nil {
		return Path{}, fmt.Errorf("route between %s and %s: %w", p.Source.Addr, p.Sink.Addr, err)
	}
	return p, errors.Join(quick.Host.await(forth, quick.Addr), slow.Host.await(back, slow.Addr))
}

// route gives the endpoint its address, and a route over link.
func (e Endpoint) route(to netip.Prefix, table int, link netlink.Link, ecn bool) error {
	if err := e.Host.addAddress(link, e.Addr); err != nil && !errors.Is(err, unix.EEXIST) {
		return err
	}
	route := &netlink.Route{LinkIndex: link.Attrs().Index, Table: table, Dst: ipNet(to), Src: e.Addr.AsSlice()}
	if ecn {
		route.Features = unix.RTAX_FEATURE_ECN
	}
	e.Host.tcp.tune(route)
	return e.Host.link.RouteAdd(route)
}

// await waits for what the kernel leaves to its workers, and without which the
// first packets are lost: a link's carrier, and the local route of an IPv6
// address, if one is given.
func (h *Host) await(link netlink.Link, a netip.Addr) error {
	local := func() bool {
		routes, _ := h.link.RouteGet(a.AsSlice())
		return len(routes) > 0 && routes[0].Type == unix.RTN_LOCAL
	}
	for deadline := time.Now().Add(30 * time.Second); time.Now().Before(deadline); time.Sleep(2 * time.Millisecond) {
		now, err := h.link.LinkByIndex(link.Attrs().Index)
		if err != nil {
			return err
		}
		if now.Attrs().RawFlags&unix.IFF_RUNNING != 0 && (!a.IsValid() || local()) {
			return nil
		}
	}
	return fmt.Errorf("the testbed's %s did not come up", link.Attrs().Name)
}

func (h *Host) addAddress(link netlink.Link, a netip.Addr) error {
	return h.link.AddrAdd(link, &netlink.Addr{IPNet: ipNet(alone(a)), Flags: unix.IFA_F_NODAD})
}

func ipNet(p netip.Prefix) *net.IPNet {
	return &net.IPNet{IP: p.Addr().AsSlice(), Mask: net.CIDRMask(p.Bits(), p.Addr().BitLen())}
}

// ListenUDP opens a socket at the endpoint, with room for any burst.
func (e Endpoint) ListenUDP() (conn *net.UDPConn, err error) {
	err = e.Host.Do(func() (err error) {
		conn, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(e.Addr, 0)))
		return err
	})
	if err != nil {
		return nil, err
	}
	const room = 16 << 20
	raw, _ := conn.SyscallConn() // fails only once it is closed
	_ = raw.Control(func(fd uintptr) {
		for _, option := range []int{unix.SO_RCVBUFFORCE, unix.SO_SNDBUFFORCE} {
			_ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, option, room) // a user namespace keeps the usual size
		}
	})
	return conn, nil
}
