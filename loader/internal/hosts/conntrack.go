package hosts

import (
	"cmp"
	"encoding/binary"
	"errors"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"aqmctl/loader/internal/rtnl"
)

// From linux/netfilter/nfnetlink_conntrack.h.
const (
	getConnection = unix.NFNL_SUBSYS_CTNETLINK<<8 | nl.IPCTNL_MSG_CT_GET

	ctaICMPID, ctaICMPType, ctaICMPCode = 4, 5, 6
	echoReply                           = 0
)

// refusalHolds spaces out questions that fail, since at each the kernel may run modprobe.
const refusalHolds = 2 * time.Second

// Connection is what conntrack knows of a flow.
type Connection struct {
	// End is the local one as its host has it, behind NAT.
	End     netip.AddrPort
	Mark    uint32
	Tracked bool
}

// Connection looks up a flow by its ends on the wire. There, conntrack knows a connection
// by the packets that come in, and the host is the sender of the other direction. After an
// error, End is as on the wire. The netlink library can only dump the whole table.
func (d *Directory) Connection(protocol uint8, local, remote netip.AddrPort) (Connection, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.ask(protocol, local, remote)
}

func (d *Directory) ask(protocol uint8, local, remote netip.AddrPort) (_ Connection, err error) {
	c := Connection{End: local}
	if d.refusal != nil && time.Since(d.refusedAt) < refusalHolds {
		return c, d.refusal
	}
	defer func() {
		if d.refusal = err; err != nil {
			d.refusedAt = time.Now()
		}
	}()
	if d.conntrack == nil {
		err = d.k.Inside(func() (err error) {
			d.conntrack, err = rtnl.Dial(unix.NETLINK_NETFILTER)
			return cmp.Or(err, d.openCounter())
		})
		if err != nil {
			return c, err
		}
	}
	if d.tracksNone = d.tracksNone && d.count() == 0; d.tracksNone {
		return c, nil // counting costs a fraction of a question
	}
	f := ipv4
	if local.Addr().Is6() {
		f = ipv6
	}
	query := rtnl.Attrs{rtnl.Nest(nl.CTA_TUPLE_ORIG, f.inbound(protocol, local, remote)...)}
	replies, err := d.conntrack.Do(rtnl.Request{Op: getConnection, Body: append([]byte{f.number, 0, 0, 0}, query.Encode()...)})
	if len(replies) == 0 {
		d.tracksNone = errors.Is(err, unix.ENOENT) && d.count() == 0
		// Only for these does every conntrack take the question.
		if errors.Is(err, unix.ENOENT) || protocol != unix.IPPROTO_TCP && protocol != unix.IPPROTO_UDP {
			err = nil
		}
		return c, err
	}
	list := rtnl.ParseAttrs(replies[0][nl.SizeofNfgenmsg:])
	if mark := list.Get(nl.CTA_MARK); len(mark) == 4 {
		c.Mark = binary.BigEndian.Uint32(mark)
	}
	original, reply := f.senderOf(list.Nested(nl.CTA_TUPLE_ORIG)), f.senderOf(list.Nested(nl.CTA_TUPLE_REPLY))
	if original.Addr() == remote.Addr() {
		original = reply
	}
	if c.Tracked = true; original.Addr().IsValid() {
		c.End = netip.AddrPortFrom(original.Addr(), cmp.Or(original.Port(), local.Port()))
	}
	return c, nil
}

// A family is how conntrack speaks of one version of IP.
type family struct {
	number              uint8
	source, destination uint16
}

var (
	ipv4 = family{unix.AF_INET, nl.CTA_IP_V4_SRC, nl.CTA_IP_V4_DST}
	ipv6 = family{unix.AF_INET6, nl.CTA_IP_V6_SRC, nl.CTA_IP_V6_DST}
)

// inbound is the tuple of what comes in. An echo has its id for one of its ports.
func (f family) inbound(protocol uint8, local, remote netip.AddrPort) rtnl.Attrs {
	port := func(kind uint16, n uint16) rtnl.Attr {
		return rtnl.Attr{Kind: kind, Value: binary.BigEndian.AppendUint16(nil, n)}
	}
	transport := rtnl.Attrs{port(nl.CTA_PROTO_SRC_PORT, remote.Port()), port(nl.CTA_PROTO_DST_PORT, local.Port())}
	if protocol == unix.IPPROTO_ICMP {
		transport = rtnl.Attrs{port(ctaICMPID, local.Port()|remote.Port()), {Kind: ctaICMPType, Value: []byte{echoReply}}, {Kind: ctaICMPCode, Value: []byte{0}}}
	}
	return rtnl.Attrs{
		rtnl.Nest(nl.CTA_TUPLE_IP,
			rtnl.Attr{Kind: f.source, Value: remote.Addr().AsSlice()}, rtnl.Attr{Kind: f.destination, Value: local.Addr().AsSlice()}),
		rtnl.Nest(nl.CTA_TUPLE_PROTO, append(transport, rtnl.Attr{Kind: nl.CTA_PROTO_NUM, Value: []byte{protocol}})...),
	}
}

func (f family) senderOf(tuple rtnl.Attrs) netip.AddrPort {
	address, _ := netip.AddrFromSlice(tuple.Nested(nl.CTA_TUPLE_IP).Get(f.source))
	var port uint16
	if b := tuple.Nested(nl.CTA_TUPLE_PROTO).Get(nl.CTA_PROTO_SRC_PORT); len(b) == 2 {
		port = binary.BigEndian.Uint16(b)
	}
	return netip.AddrPortFrom(address, port)
}

// CanSeeBehindNAT returns why conntrack cannot be asked, or nil.
func (d *Directory) CanSeeBehindNAT() error {
	nobody := netip.AddrPortFrom(netip.IPv4Unspecified(), 1)
	_, err := d.Connection(unix.IPPROTO_UDP, nobody, nobody)
	return err
}

// TracksConnections reports whether conntrack holds any in the namespace.
func (d *Directory) TracksConnections() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	_ = d.k.Inside(d.openCounter) // else it does not say
	return d.count() > 0
}

// count returns how many connections conntrack holds, or -1 if it does not say.
func (d *Directory) count() int {
	var text [16]byte
	n, _ := d.counter.ReadAt(text[:], 0) // a nil file reads nothing
	count, err := strconv.Atoi(strings.TrimSpace(string(text[:n])))
	if err != nil {
		return -1
	}
	return count
}

// openCounter is called inside the namespace. The file is absent with no conntrack.
func (d *Directory) openCounter() error {
	if d.counter == nil {
		d.counter, _ = os.Open("/proc/sys/net/netfilter/nf_conntrack_count")
	}
	return nil
}
