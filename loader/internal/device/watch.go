package device

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"syscall"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/rtnl"
)

// Watch reports changes from now until ctx ends, and then closes the channel.
// Reading from the kernel, as Check does, causes no Event.
func (k *Kernel) Watch(ctx context.Context) (<-chan queue.Event, error) {
	socket, err := k.listen(ctx, unix.NETLINK_ROUTE, unix.RTMGRP_LINK|unix.RTMGRP_TC|netconfGroups, func(fd int) error { return ignoreOwn(fd, k.Socket.Port()) })
	if err != nil {
		return nil, fmt.Errorf("listen for link events: %w", err)
	}
	events := make(chan queue.Event, 64)
	go func() {
		defer close(events)
		buf := make([]byte, rtnl.ReceiveSize)
		for ctx.Err() == nil {
			for _, event := range k.readEvents(socket, buf) {
				select {
				case events <- event:
				case <-ctx.Done():
				}
			}
		}
	}()
	return events, nil
}

// listen opens a socket for the notices of some groups, which ends with ctx. prepare may be nil.
func (k *Kernel) listen(ctx context.Context, protocol int, groups uint32, prepare func(fd int) error) (socket *os.File, err error) {
	err = k.Inside(func() error {
		fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, protocol)
		if err != nil {
			return err
		}
		if prepare != nil {
			err = prepare(fd)
		}
		if err == nil {
			err = unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups})
		}
		if err != nil {
			_ = unix.Close(fd)
			return err
		}
		socket = os.NewFile(uintptr(fd), "netlink")
		context.AfterFunc(ctx, func() { _ = socket.Close() })
		return nil
	})
	return socket, err
}

// ignoreOwn keeps from a socket the notices of qdiscs, classes and filters that were
// set or read through a port. A rate that moves would else wake the reader many
// times a second.
func ignoreOwn(fd int, port uint32) error {
	const typeAt, portAt = 4, 12 // in struct nlmsghdr; a filter loads them as big-endian
	kind := func(t uint16) uint32 { return uint32(binary.BigEndian.Uint16(rtnl.Native.AppendUint16(nil, t))) }
	const equals = unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K
	filter := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, K: portAt},
		{Code: equals, K: binary.BigEndian.Uint32(rtnl.Native.AppendUint32(nil, port)), Jf: 4},
		{Code: unix.BPF_LD | unix.BPF_H | unix.BPF_ABS, K: typeAt},
		{Code: equals, K: kind(unix.RTM_NEWQDISC), Jt: 3},
		{Code: equals, K: kind(unix.RTM_NEWTCLASS), Jt: 2},
		{Code: equals, K: kind(unix.RTM_NEWTFILTER), Jt: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: math.MaxUint32},
		{Code: unix.BPF_RET | unix.BPF_K},
	}
	return unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]})
}

// receive fails with os.ErrClosed, or else because notices were lost.
func receive(socket *os.File, buf []byte) (messages []syscall.NetlinkMessage, err error) {
	n, err := socket.Read(buf)
	if err == nil {
		messages, err = syscall.ParseNetlinkMessage(buf[:n])
	}
	if err != nil {
		// After ENOBUFS the kernel goes on dropping, silently, until the socket has
		// been emptied, so do that before anyone looks at the devices.
		drain(socket, buf)
	}
	return messages, err
}

func (k *Kernel) readEvents(socket *os.File, buf []byte) []queue.Event {
	messages, err := receive(socket, buf)
	if errors.Is(err, os.ErrClosed) {
		return nil
	} else if err != nil {
		return []queue.Event{{Kind: queue.Resync}}
	}
	var events []queue.Event
	for _, m := range messages {
		if event, matters := k.event(m); matters {
			events = append(events, event)
		}
	}
	return events
}

func drain(socket *os.File, buf []byte) {
	raw, err := socket.SyscallConn()
	if err != nil {
		return
	}
	_ = raw.Control(func(fd uintptr) { // fails only once the socket is closed
		for {
			if _, err := unix.Read(int(fd), buf); err != nil && !rtnl.IsErrno(err, unix.ENOBUFS, unix.EINTR) {
				return
			}
		}
	})
}

// The kernel sends RTM_NEWQDISC also when someone only reads a qdisc, so an Event
// does not prove a change.
func (k *Kernel) event(m syscall.NetlinkMessage) (queue.Event, bool) {
	switch m.Header.Type {
	case unix.RTM_NEWLINK, unix.RTM_DELLINK:
		// A bridge reports on its ports with the same types and another family.
		if len(m.Data) < unix.SizeofIfInfomsg || m.Data[0] != unix.AF_UNSPEC {
			return queue.Event{}, false
		}
		dev := parseLink(m.Data)
		if owner, ours := IFBOwner(dev); ours {
			return queue.Event{Kind: queue.TreeChanged, Index: owner}, true
		}
		if m.Header.Type == unix.RTM_DELLINK {
			return queue.Event{Kind: queue.LinkGone, Index: dev.Index, Name: dev.Name}, true
		}
		return queue.Event{Kind: queue.LinkChanged, Index: dev.Index, Name: dev.Name}, true
	case unix.RTM_NEWQDISC, unix.RTM_DELQDISC, unix.RTM_NEWTCLASS, unix.RTM_DELTCLASS, unix.RTM_DELTFILTER, unix.RTM_NEWTFILTER, unix.RTM_DELCHAIN:
		if len(m.Data) < nl.SizeofTcMsg {
			return queue.Event{}, false
		}
		index := int(nl.DeserializeTcMsg(m.Data).Ifindex)
		dev, _ := k.Link(index) // a device that is gone has an event of its own
		if owner, ours := IFBOwner(dev); ours {
			index = owner
		}
		return queue.Event{Kind: queue.TreeChanged, Index: index}, true
	case unix.RTM_NEWNETCONF:
		return forwardingEvent(m.Data)
	default:
		return queue.Event{}, false
	}
}
