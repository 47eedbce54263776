package testbed

import (
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

var (
	homeNetwork = netip.MustParsePrefix("192.168.1.0/24")
	routerMAC   = net.HardwareAddr{2, 0, 0, 0, 0, 1}
)

// HomeAddress returns the address of the household's nth host, from 1.
func HomeAddress(n int, ipv6 bool) netip.Addr {
	if ipv6 {
		return netip.MustParseAddr(fmt.Sprintf("fd00:1::%d", 10+n))
	}
	return netip.AddrFrom4([4]byte{192, 168, 1, byte(10 + n)})
}

// HomeMAC returns the host's hardware address, which reads like the others.
func HomeMAC(n int) net.HardwareAddr {
	mac, _ := net.ParseMAC(fmt.Sprintf("02:00:00:00:01:%02d", 10+n))
	return mac
}

// home returns the household's nth host, and builds it if it is new: a
// namespace with a macvlan on the sender's device, and the router's neighbour.
func (b *Testbed) home(n int) (*Host, error) {
	if h := b.homes[n]; h != nil {
		return h, nil
	}
	if len(b.homes) == 0 {
		if err := b.Masquerade(); err != nil {
			return nil, err
		}
	}
	h, err := b.newHost()
	if err != nil {
		return nil, err
	}
	lower, err := b.Sender.link.LinkByName(hostDevice)
	if err != nil {
		return nil, err
	}
	attrs := netlink.NewLinkAttrs()
	attrs.Name, attrs.ParentIndex, attrs.HardwareAddr, attrs.Namespace = "home", lower.Attrs().Index, HomeMAC(n), netlink.NsFd(h.ns)
	if err := b.Sender.link.LinkAdd(&netlink.Macvlan{LinkAttrs: attrs, Mode: netlink.MACVLAN_MODE_PRIVATE}); err != nil {
		return nil, fmt.Errorf("make a host (modprobe macvlan): %w", err)
	}
	link, err := h.link.LinkByName(attrs.Name)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(h.link.LinkSetName(link, hostDevice), h.prepare(hostDevice, b.config.Offload)); err != nil {
		return nil, err
	}
	for _, ipv6 := range b.families() {
		own := HomeAddress(n, ipv6)
		if err := errors.Join(h.addAddress(link, own), b.Router.addNeighbour(LAN, own, HomeMAC(n))); err != nil {
			return nil, err
		}
	}
	b.homes[n] = h
	return h, nil
}

func (h *Host) addNeighbour(device string, a netip.Addr, mac net.HardwareAddr) error {
	link, err := h.link.LinkByName(device)
	if err != nil {
		return err
	}
	return h.link.NeighSet(&netlink.Neigh{LinkIndex: link.Attrs().Index, State: netlink.NUD_PERMANENT, IP: a.AsSlice(), HardwareAddr: mac})
}

// Masquerade hides the household's IPv4 addresses behind the router's. IPv6 is
// routed, as in a home.
func (b *Testbed) Masquerade() error {
	lan, err := b.Router.link.LinkByName(LAN)
	if err != nil {
		return err
	}
	if err := b.Router.link.RouteAdd(&netlink.Route{LinkIndex: lan.Attrs().Index, Dst: ipNet(homeNetwork)}); err != nil {
		return err
	}
	nft, err := nftables.New(nftables.WithNetNSFd(int(b.Router.ns)))
	if err != nil {
		return err
	}
	table := nft.AddTable(&nftables.Table{Family: nftables.TableFamilyIPv4, Name: "nat"})
	chain := nft.AddChain(&nftables.Chain{
		Name: "out", Table: table, Type: nftables.ChainTypeNAT,
		Hooknum: nftables.ChainHookPostrouting, Priority: nftables.ChainPriorityNATSource,
	})
	const sourceOffset = 12
	prefix := homeNetwork.Addr().AsSlice()[:homeNetwork.Bits()/8]
	nft.AddRule(&nftables.Rule{Table: table, Chain: chain, Exprs: []expr.Any{
		&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseNetworkHeader, Offset: sourceOffset, Len: uint32(len(prefix))},
		&expr.Cmp{Register: 1, Op: expr.CmpOpEq, Data: prefix},
		&expr.Masq{},
	}})
	if err := nft.Flush(); err != nil {
		return fmt.Errorf("set up NAT (modprobe nft_masq nft_chain_nat): %w", err)
	}
	// A download over UDP is let in before the run, and may start late in it.
	return b.Router.sysctl("netfilter/nf_conntrack_udp_timeout=7200", "netfilter/nf_conntrack_udp_timeout_stream=7200")
}

// routeBack routes the far end's packets for a host of the household. Many
// paths lead to that one address, so each is told by its source.
func (e Endpoint) routeBack(table int, link netlink.Link, ecn bool) error {
	const priority = 1000
	rule := e.rule(priority)
	rule.Table = table
	return errors.Join(e.route(everywhere(e.Addr.Is6()), table, link, ecn), e.Host.link.RuleAdd(rule))
}

// rule returns a routing rule for what the endpoint sends.
func (e Endpoint) rule(priority int) *netlink.Rule {
	rule := netlink.NewRule()
	rule.Src, rule.Priority, rule.Family = ipNet(alone(e.Addr)), priority, unix.AF_INET
	if e.Addr.Is6() {
		rule.Family = unix.AF_INET6
	}
	return rule
}
