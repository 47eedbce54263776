package traffic

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sys/unix"

	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/scenario"
)

// datagrams is a group of flows that send at a constant rate, whatever is
// lost: UDP of any kind, or ICMP echo requests. Its sockets stay off Go's
// poller, which would wake for every packet.
type datagrams struct {
	*group
	senders []int
	// sinks has one socket for each flow: for ping, the sender's own.
	sinks []int
	// offset is where the time of sending stands in a datagram.
	offset int

	buffer, control []byte
	lastDelay       []time.Duration
	// newest is when the last datagram to arrive was sent, by flow.
	newest []time.Duration
	// heard, if not nil, is told of each datagram that arrives.
	heard func(flow int, from unix.Sockaddr, head []byte)
}

const (
	icmpHeader = 8
	// A datagram starts with its time by the load's clock and by the wall clock.
	stampSize = 16
	// longestHead is all that a receiver reads: any header, the times, and a call's counter.
	longestHead = 64
	// floodBatch is how long a flood saves packets up for one system call.
	floodBatch = 2 * time.Millisecond
)

func openDatagrams(g *group) (*datagrams, error) {
	d := &datagrams{
		group: g, buffer: make([]byte, longestHead), control: make([]byte, unix.CmsgSpace(16)),
		lastDelay: make([]time.Duration, g.spec.Count), newest: make([]time.Duration, g.spec.Count),
	}
	for range g.spec.Count {
		if err := d.openFlow(); err != nil {
			return nil, err
		}
	}
	return d, nil
}

func (d *datagrams) openFlow() error {
	keep := func(fd int, err error) (int, error) {
		if err == nil {
			d.load.files = append(d.load.files, func() { _ = unix.Close(fd) })
		}
		return fd, err
	}
	protocol := 0
	if d.spec.Kind == scenario.Ping {
		protocol, d.offset = unix.IPPROTO_ICMP, icmpHeader
		if d.spec.IPv6 {
			protocol = unix.IPPROTO_ICMPV6
		}
	}
	sender, err := keep(socket(d.path.Source, d.spec, unix.SOCK_DGRAM, protocol))
	if err != nil {
		return err
	}
	sink, to := sender, sockaddr(d.path.Sink, 0)
	if protocol == 0 {
		if sink, err = keep(socket(d.path.Sink, d.spec, unix.SOCK_DGRAM, 0)); err != nil {
			return err
		}
		if d.path.Inbound() {
			to, err = punch(sink, sender)
		} else {
			to, err = unix.Getsockname(sink)
		}
		if err != nil {
			return err
		}
	}
	d.senders, d.sinks = append(d.senders, sender), append(d.sinks, sink)
	if d.spec.Kind == scenario.Flood {
		err = errors.Join(unix.SetsockoptInt(sender, unix.IPPROTO_UDP, unix.UDP_SEGMENT, d.spec.Payload()), countOnly(sink))
	} else {
		err = testbed.StampArrivals(sink)
	}
	return errors.Join(err, unix.Connect(sender, to))
}

func (d *datagrams) start() {
	at := d.jitteredStart()
	d.spawn(func() error { return d.send(at) })
}

// send paces the whole group, its flows in turn.
func (d *datagrams) send(start time.Duration) error {
	l, size := d.load, d.spec.Payload()+d.offset
	gap := float64(d.spec.Gap()) / float64(d.spec.Count)
	// A turn is a flood's batch in one write, or a call's frame in several.
	batch, perTurn := 1, 1.0
	switch d.spec.Kind {
	case scenario.Flood:
		const mostSegments, mostBytes = 64, 65000
		batch = max(1, min(int(floodBatch/d.spec.Gap()), mostSegments, mostBytes/size))
		gap *= float64(batch)
	case scenario.Call:
		perTurn = float64(scenario.CallFrame) / float64(d.spec.Gap())
		gap *= perTurn
	default:
	}
	packet := make([]byte, batch*size)
	if d.spec.Kind == scenario.Ping {
		packet[0] = 8 // echo request
		if d.spec.IPv6 {
			packet[0] = 128
		}
	}
	count := int64(len(d.senders))
	for n := int64(0); ; n++ {
		due := start + time.Duration(float64(n)*gap)
		if due >= d.stop() || !l.sleepUntil(due) {
			return nil
		}
		// What is left of a packet goes into the flow's next turn.
		round := float64(n / count)
		for range int(perTurn*(round+1)) - int(perTurn*round) {
			if err := d.write(d.senders[n%count], packet, batch, due); err != nil {
				return err
			}
		}
	}
}

func (d *datagrams) write(sender int, packet []byte, batch int, due time.Duration) error {
	// The receiver is told the very time that decided whether the datagram is
	// in the window, or one at its edge could pass for lost.
	l := d.load
	l.mu.Lock()
	now := l.Now()
	if l.inWindow(now) {
		d.tally.Sent += int64(batch)
		d.tally.Lag.Add(now - due)
	}
	l.mu.Unlock()
	binary.BigEndian.PutUint64(packet[d.offset:], uint64(now))
	// The kernel stamps arrivals by the wall clock.
	binary.BigEndian.PutUint64(packet[d.offset+8:], uint64(time.Now().UnixNano()))
	_, err := unix.Write(sender, packet)
	if err != nil && !errors.Is(err, unix.EAGAIN) && !errors.Is(err, unix.ENOBUFS) {
		return fmt.Errorf("send: %w", err)
	}
	return nil
}
