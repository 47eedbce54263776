// Package testbed builds the network that benchmarks and tests run on: a
// sender, a router and a receiver, joined by veth.
//
//	sender eth0 ---- lan  router  wan ---- eth0 receiver
//
// Data crosses with no delay but the router's queue. The whole round trip is
// spent by the acknowledgements, on a delayed link of their own into the
// router, from where they share its queues with the data going their way.
//
// Outside puts a modem beyond the router, and a household behind its NAT.
package testbed

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"

	"github.com/vishvananda/netlink"

	"aqmctl/control/units"
	"aqmctl/testenv/internal/line"
	"aqmctl/testenv/qdisc"
)

// The router's devices.
const (
	// WAN leads to the receiver: its egress is the bottleneck.
	WAN = "wan"
	// LAN leads to the sender: its egress is the reverse bottleneck.
	LAN = "lan"

	hostDevice = "eth0"
	minIPv6MTU = 1280
)

// Config describes a testbed. The zero value is a good one.
type Config struct {
	// MTU of every link; 1500 if 0.
	MTU int
	// Offload lets the hosts hand the router TCP packets of up to 64 KB, as
	// GRO would. Without it, the router sees the packets of a wire.
	Offload bool
	// GoDelay uses the lines in Go even where the kernel has netem.
	GoDelay bool
	// Uplink is the line for PushBack. One with a trace needs an Outside.
	Uplink line.Line
	// Outside is nil if the receiver is joined straight to the router.
	Outside *Outside
	TCP     TCP
}

// A Testbed is three hosts and the paths between them. Building paths is not
// safe for concurrent use.
type Testbed struct {
	Sender, Router, Receiver *Host

	config Config
	ipv6   bool
	paths  map[PathSpec]Path
	delays map[delayKey]delay
	homes  map[int]*Host
	// slowLinks holds the router before each Remote that has a link of its own.
	slowLinks map[Remote]edge
	tunnels   map[string]Path
	// stripping holds the hosts that take timestamps out of marked SYNs.
	stripping map[*Host]bool
	// provider is where the receiver's delays lead, if there is an Outside.
	provider *Host
	// modems are the way up and the way down, where they do anything.
	modems [2]modem
	gate   gate
	clock  clock
	// probed is set once GoDelay also tells whether the kernel lacks netem.
	probed bool
	lines  []*delayLine
	undo   []func()
}

// New builds a testbed. It needs CAP_SYS_ADMIN and CAP_NET_ADMIN.
func New(config Config) (*Testbed, error) {
	config.MTU = cmp.Or(config.MTU, 1500)
	_, err := os.Stat("/proc/sys/net/ipv6")
	b := &Testbed{
		config:    config,
		ipv6:      err == nil && config.MTU >= minIPv6MTU,
		paths:     map[PathSpec]Path{},
		delays:    map[delayKey]delay{},
		homes:     map[int]*Host{},
		slowLinks: map[Remote]edge{}, tunnels: map[string]Path{}, stripping: map[*Host]bool{},
	}
	if err := b.build(); err != nil {
		b.Close()
		return nil, err
	}
	return b, nil
}

// Close removes the testbed. The namespaces go when their last socket does.
func (b *Testbed) Close() {
	for _, undo := range slices.Backward(b.undo) {
		undo()
	}
	b.undo = nil
}

// A new namespace copies some of these from the machine, so all that shapes a
// result is set: these, and tcpSysctls.
var sysctls = []string{
	"ipv4/conf/all/rp_filter=0", "ipv4/conf/default/rp_filter=0",
	"ipv4/ping_group_range=0 0",
	"-core/somaxconn=8192",
	"-ipv6/conf/all/disable_ipv6=0", "-ipv6/conf/default/disable_ipv6=0",
	"-ipv6/conf/default/addr_gen_mode=1", "-ipv6/conf/default/router_solicitations=0",
}

var forwarding = []string{"ipv4/ip_forward=1", "-ipv6/conf/all/forwarding=1"}

func (b *Testbed) newHost(more ...string) (*Host, error) {
	h, err := NewHost()
	if err != nil {
		return nil, err
	}
	b.undo = append(b.undo, h.Close)
	if err := errors.Join(h.sysctl(slices.Concat(sysctls, more)...), h.setTCP(b.config.TCP, b.families())); err != nil {
		return nil, err
	}
	_, err = h.up("lo")
	return h, err
}

func (b *Testbed) build() (err error) {
	for _, host := range []**Host{&b.Sender, &b.Router, &b.Receiver} {
		if *host, err = b.newHost(); err != nil {
			return err
		}
	}
	if err := errors.Join(b.Router.sysctl(forwarding...), b.join(b.Sender, LAN, senderNet)); err != nil {
		return err
	}
	if b.config.Outside == nil {
		return b.join(b.Receiver, WAN, receiverNet)
	}
	if err := b.buildOutside(); err != nil {
		return err
	}
	return b.Advance(0)
}

func (b *Testbed) frame() units.Size { return units.Size(b.config.MTU + line.Header) }

// queue opens a device's qdiscs for as long as the testbed lasts.
func (b *Testbed) queue(h *Host, device string) (*qdisc.Device, error) {
	d, err := qdisc.Open(h.ns, device)
	if err == nil {
		b.undo = append(b.undo, d.Close)
	}
	return d, err
}

// join links a host to the router, which routes the host's network there.
func (b *Testbed) join(h *Host, routerDevice string, net byte) error {
	if err := b.veth(h, hostDevice, b.Router, routerDevice); err != nil {
		return err
	}
	link, err := b.Router.link.LinkByName(routerDevice)
	if err != nil {
		return err
	}
	for _, ipv6 := range b.families() {
		all := network(net, ipv6)
		// An address lets the router send ICMP errors and traffic of its own.
		err := errors.Join(
			b.Router.addAddress(link, address(net, 0, ipv6)),
			b.Router.link.RouteAdd(&netlink.Route{LinkIndex: link.Attrs().Index, Dst: ipNet(all)}))
		if err != nil {
			return fmt.Errorf("route %s: %w", all, err)
		}
	}
	return nil
}

func (b *Testbed) families() []bool {
	if b.ipv6 {
		return []bool{false, true}
	}
	return []bool{false}
}

// veth joins two hosts. Both ends have one hardware address and no
// ARP, which makes every neighbour static: a full queue cannot lose one.
func (b *Testbed) veth(h *Host, name string, peer *Host, peerName string) error {
	attrs := netlink.NewLinkAttrs()
	attrs.Name, attrs.MTU, attrs.HardwareAddr = name, b.config.MTU, routerMAC
	pair := netlink.NewVeth(attrs)
	pair.PeerName, pair.PeerHardwareAddr = peerName, routerMAC
	pair.PeerNamespace = netlink.NsFd(peer.ns)
	if err := h.link.LinkAdd(pair); err != nil {
		return fmt.Errorf("make a veth pair (modprobe veth): %w", err)
	}
	return errors.Join(h.prepare(name, b.config.Offload), peer.prepare(peerName, b.config.Offload))
}

func (h *Host) prepare(name string, offload bool) error {
	link, err := h.link.LinkByName(name)
	if err != nil {
		return err
	}
	if err := errors.Join(h.link.LinkSetARPOff(link), h.setOffloads(name, offload), h.link.LinkSetUp(link)); err != nil {
		return fmt.Errorf("set up %s: %w", name, err)
	}
	return nil
}

func (h *Host) up(name string) (netlink.Link, error) {
	link, err := h.link.LinkByName(name)
	if err != nil {
		return nil, err
	}
	return link, h.link.LinkSetUp(link)
}
