package loader

import (
	"context"
	"errors"
	"fmt"
	"os"
	"syscall"

	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// EventKind says what an Event is about.
type EventKind int

// The kinds of Event.
const (
	// LinkChanged: a device appeared, or its name, MTU or state changed.
	LinkChanged EventKind = iota
	// LinkGone: a device was deleted, or left the namespace.
	LinkGone
	// TreeChanged: a qdisc, class, filter or ifb of the device was removed or
	// changed, perhaps by us.
	TreeChanged
	// Resync: events were lost, so anything may have happened to any device.
	Resync
)

// Event is a reason to look at a device again, with Check.
type Event struct {
	Kind EventKind
	// Index is the device's. What happens to an ifb of ours is reported for
	// the device that it serves.
	Index int
	// Name is set for LinkChanged and LinkGone.
	Name string
}

// Watch reports changes from now until ctx ends, and then closes the channel.
// Reading from the kernel, as Check does, causes no Event.
func (k *Kernel) Watch(ctx context.Context) (<-chan Event, error) {
	var socket *os.File
	err := k.inside(func() error {
		fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
		if err != nil {
			return err
		}
		if err := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: unix.RTMGRP_LINK | unix.RTMGRP_TC}); err != nil {
			_ = unix.Close(fd)
			return err
		}
		socket = os.NewFile(uintptr(fd), "netlink")
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("listen for link events: %w", err)
	}
	context.AfterFunc(ctx, func() { _ = socket.Close() })
	events := make(chan Event, 64)
	go func() {
		defer close(events)
		buf := make([]byte, receiveSize)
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

func (k *Kernel) readEvents(socket *os.File, buf []byte) []Event {
	n, err := socket.Read(buf)
	if errors.Is(err, os.ErrClosed) {
		return nil
	}
	var messages []syscall.NetlinkMessage
	if err == nil {
		messages, err = syscall.ParseNetlinkMessage(buf[:n])
	}
	if err != nil {
		// ENOBUFS. The kernel goes on dropping, silently, until the socket has
		// been emptied, so do that before anyone looks at the devices.
		drain(socket, buf)
		return []Event{{Kind: Resync}}
	}
	var events []Event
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
			if _, err := unix.Read(int(fd), buf); err != nil && !isErrno(err, unix.ENOBUFS, unix.EINTR) {
				return
			}
		}
	})
}

// event ignores RTM_NEWQDISC, which the kernel also sends to every listener
// when a qdisc is only read. Replacing one sends RTM_DELQDISC as well.
func (k *Kernel) event(m syscall.NetlinkMessage) (Event, bool) {
	switch m.Header.Type {
	case unix.RTM_NEWLINK, unix.RTM_DELLINK:
		// A bridge reports on its ports with the same types and another family.
		if len(m.Data) < unix.SizeofIfInfomsg || m.Data[0] != unix.AF_UNSPEC {
			return Event{}, false
		}
		dev := parseLink(m.Data)
		if owner, ours := dev.ifbOwner(); ours {
			return Event{Kind: TreeChanged, Index: owner}, true
		}
		if m.Header.Type == unix.RTM_DELLINK {
			return Event{LinkGone, dev.Index, dev.Name}, true
		}
		return Event{LinkChanged, dev.Index, dev.Name}, true
	case unix.RTM_DELQDISC, unix.RTM_DELTCLASS, unix.RTM_DELTFILTER, unix.RTM_NEWTFILTER, unix.RTM_DELCHAIN:
		if len(m.Data) < nl.SizeofTcMsg {
			return Event{}, false
		}
		index := int(nl.DeserializeTcMsg(m.Data).Ifindex)
		dev, _ := k.link(index) // a device that is gone has an event of its own
		if owner, ours := dev.ifbOwner(); ours {
			index = owner
		}
		return Event{Kind: TreeChanged, Index: index}, true
	default:
		return Event{}, false
	}
}
