package traffic

import (
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"aqmctl/testenv/scenario"
)

// NAT lets in only answers, so a host of the household opens the way for what
// it downloads.

// connect returns the sending end of a new long flow.
func (b *bulk) connect() (connection, error) {
	switch {
	case b.spec.CC == scenario.QUIC:
		return b.connectQUIC()
	case !b.path.Inbound():
		return b.dial(b.path.Source, b.addr)
	}
	receiver, sender, err := b.pair(b.path.Sink, b.path.Source)
	if err == nil {
		b.receive(receiver)
	}
	return sender, err
}

// connectQUIC joins the two ends, since only the receiver knows what has arrived.
func (b *bulk) connectQUIC() (sender connection, err error) {
	var receiver connection
	if b.path.Inbound() {
		receiver, sender, err = b.pair(b.path.Sink, b.path.Source)
	} else {
		sender, receiver, err = b.pair(b.path.Source, b.path.Sink)
	}
	if err != nil {
		return nil, err
	}
	b.receive(receiver)
	return counted{sender, receiver.(*quicStream)}, nil
}

func (b *bulk) receive(receiver connection) {
	b.load.running.Go(func() {
		defer b.load.own(receiver)()
		b.drain(receiver)
	})
}

// punch has a UDP sink write to its sender, and returns the address under which
// the sender saw it.
func punch(sink, sender int) (unix.Sockaddr, error) {
	to, err := unix.Getsockname(sender)
	if err != nil {
		return nil, err
	}
	const patience, interval = 10 * time.Second, 200 // ms
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); {
		if err := unix.Sendto(sink, []byte{0}, 0, to); err != nil {
			return nil, os.NewSyscallError("sendto", err)
		}
		_, _ = unix.Poll([]unix.PollFd{{Fd: int32(sender), Events: unix.POLLIN}}, interval)
		if _, from, err := unix.Recvfrom(sender, make([]byte, 1), 0); !errors.Is(err, unix.EAGAIN) {
			return from, os.NewSyscallError("recvfrom", err)
		}
	}
	return nil, fmt.Errorf("no datagram got through the router's NAT in %s", patience)
}
