// Package qdisc sets up the kernel's own queueing disciplines by netlink: the
// peers that aqmctl is measured against, and netem and tbf for the testbed's lines.
// It also reads the length of any queue, ours included, in the same way.
package qdisc

import (
	"encoding/binary"
	"errors"
	"fmt"
	"syscall"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"

	"aqmctl/control/units"
)

// ErrMissing means that the kernel does not have a qdisc.
var ErrMissing = errors.New("this kernel has no")

// A Device is a network device in some namespace. Stats is goroutine-safe.
type Device struct {
	index   int32
	sockets map[int]*nl.SocketHandle
	// gate is the handle of the tbf at the root, once this Device has set it.
	gate uint32
	// links counts the calls of AddLink.
	links uint32
}

// Open finds a device in a namespace.
func Open(ns netns.NsHandle, name string) (*Device, error) {
	socket, err := nl.GetNetlinkSocketAt(ns, netns.None(), unix.NETLINK_ROUTE)
	if err != nil {
		return nil, err
	}
	d := &Device{sockets: map[int]*nl.SocketHandle{unix.NETLINK_ROUTE: {Socket: socket}}}
	replies, err := d.execute(unix.RTM_GETLINK, 0, unix.RTM_NEWLINK,
		nl.NewIfInfomsg(unix.AF_UNSPEC), nl.NewRtAttr(unix.IFLA_IFNAME, nl.ZeroTerminated(name)))
	if err != nil {
		d.Close()
		return nil, fmt.Errorf("find %s: %w", name, err)
	}
	d.index = nl.DeserializeIfInfomsg(replies[0]).Index
	return d, nil
}

// Close frees the socket and leaves the qdiscs.
func (d *Device) Close() { d.sockets[unix.NETLINK_ROUTE].Close() }

func (d *Device) execute(kind, flags int, reply uint16, parts ...nl.NetlinkRequestData) ([][]byte, error) {
	request := nl.NewNetlinkRequest(kind, flags)
	request.Sockets, request.Data = d.sockets, parts
	return request.Execute(unix.NETLINK_ROUTE, reply)
}

// put makes or changes a qdisc or a class.
func (d *Device) put(message int, handle, parent uint32, kind string, options *nl.RtAttr) error {
	_, err := d.execute(message, unix.NLM_F_CREATE|unix.NLM_F_ACK, 0,
		&nl.TcMsg{Ifindex: d.index, Handle: handle, Parent: parent},
		nl.NewRtAttr(nl.TCA_KIND, nl.ZeroTerminated(kind)), options)
	switch {
	case errors.Is(err, unix.ENOENT):
		return fmt.Errorf("%w sch_%s", ErrMissing, kind)
	case err != nil:
		return fmt.Errorf("set up %s: %w", kind, err)
	}
	return nil
}

// Stats is the state of a device's root qdisc, with all below it.
type Stats struct {
	Packets int
	Bytes   units.Size
	// Sent and SentPackets count what has left since the qdisc was made, and
	// Drops what it refused. The two packet counts wrap.
	Sent               units.Size
	SentPackets, Drops uint32
}

// root reads the root qdisc alone: a dump would cost as much as the tree is
// large. Its handle is 0 until one has been set up.
func (d *Device) root() (*nl.TcMsg, []syscall.NetlinkRouteAttr, error) {
	replies, err := d.execute(unix.RTM_GETQDISC, unix.NLM_F_ECHO, unix.RTM_NEWQDISC,
		&nl.TcMsg{Ifindex: d.index, Parent: netlink.HANDLE_ROOT})
	if errors.Is(err, unix.EINVAL) || errors.Is(err, unix.ENOENT) {
		return &nl.TcMsg{}, nil, nil // the kernel does not show its built-in ones
	} else if err != nil {
		return nil, nil, err
	}
	attrs, err := nl.ParseRouteAttr(replies[0][nl.SizeofTcMsg:])
	return nl.DeserializeTcMsg(replies[0]), attrs, err
}

// Stats reads the root qdisc.
func (d *Device) Stats() (Stats, error) {
	_, attrs, err := d.root()
	if err != nil {
		return Stats{}, fmt.Errorf("read the queue: %w", err)
	}
	order := binary.NativeEndian
	for _, a := range attrs {
		// struct tc_stats: bytes, packets, drops, overlimits, bps, pps, qlen, backlog.
		if a.Attr.Type == nl.TCA_STATS && len(a.Value) >= 36 {
			return Stats{
				Sent:        units.Size(order.Uint64(a.Value)),
				SentPackets: order.Uint32(a.Value[8:]),
				Drops:       order.Uint32(a.Value[12:]),
				// Some kernels let tbf's backlog wrap below zero.
				Packets: int(max(0, int32(order.Uint32(a.Value[28:])))),
				Bytes:   units.Size(max(0, int32(order.Uint32(a.Value[32:])))),
			}, nil
		}
	}
	return Stats{}, errors.New("read the queue: the kernel sent no statistics")
}

func words(values ...uint32) []byte {
	var b []byte
	for _, v := range values {
		b = binary.NativeEndian.AppendUint32(b, v)
	}
	return b
}

// Clear removes the root qdisc.
func (d *Device) Clear() error {
	_, err := d.execute(unix.RTM_DELQDISC, unix.NLM_F_ACK, 0, &nl.TcMsg{Ifindex: d.index, Parent: netlink.HANDLE_ROOT})
	return err
}
