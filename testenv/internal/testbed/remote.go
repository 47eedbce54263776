package testbed

import (
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"aqmctl/control/units"
)

// A Remote is the server at a path's far end. The zero value answers pings, and
// is never the bottleneck.
type Remote struct {
	Name         string
	IgnoresPings bool
	// Rate, if not 0, is that of the server's own link in each direction, and
	// Buffer the time that it queues. Paths to one Remote share the link.
	Rate   units.Rate
	Buffer time.Duration
}

// ignorePings discards all the ICMP that a far end would send, as a firewall
// does. The routers on the way to it still answer.
func (e Endpoint) ignorePings() error {
	const beforeRoutes = 100
	rule := e.rule(beforeRoutes)
	rule.Type, rule.IPProto = unix.FR_ACT_BLACKHOLE, unix.IPPROTO_ICMP
	if e.Addr.Is6() {
		rule.IPProto = unix.IPPROTO_ICMPV6
	}
	return e.Host.link.RuleAdd(rule)
}

// slowLink leads a far end's traffic over its server's own link, and returns
// the device by which it sends. The link's queues are in routers: in the server
// itself, Linux would hold the sender back and keep them short.
//
//	provider ---- slow ----> edge ----------> receiver
//	         <--- slow -----      <-- delay --
func (b *Testbed) slowLink(r Remote, far netip.Addr, rtt time.Duration) (netlink.Link, error) {
	e, ok := b.slowLinks[r]
	if !ok {
		var err error
		if e, err = b.newEdge(r); err != nil {
			return nil, fmt.Errorf("make the link of %s: %w", r.Name, err)
		}
		b.slowLinks[r] = e
	}
	link, err := b.provider.link.LinkByName(e.device)
	if err != nil {
		return nil, err
	}
	if err := b.provider.link.RouteAdd(&netlink.Route{LinkIndex: link.Attrs().Index, Dst: ipNet(alone(far))}); err != nil {
		return nil, err
	}
	return b.delayedTo(b.Receiver, e.Host, rtt)
}

// An edge is the router at a server's end of its link, and the link's name at both ends.
type edge struct {
	*Host
	device string
}

func (b *Testbed) newEdge(r Remote) (e edge, err error) {
	e.device = fmt.Sprintf("slow%d", len(b.slowLinks))
	if e.Host, err = b.newHost(forwarding...); err != nil {
		return e, err
	}
	if err := errors.Join(b.plain(b.provider, e.Host, e.device), b.veth(e.Host, direct, b.Receiver, e.device)); err != nil {
		return e, err
	}
	for _, end := range []*Host{b.provider, e.Host} {
		queue, err := b.queue(end, e.device)
		if err != nil {
			return e, err
		}
		if err := queue.Throttle(r.Rate, b.frame(), max(r.Rate.Size(r.Buffer), 2*b.frame())); err != nil {
			return e, err
		}
	}
	return e, errors.Join(b.route(e.Host, e.device, everywhere, routerOutside), b.route(e.Host, direct, farEnds))
}
