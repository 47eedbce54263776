package testbed

import (
	"errors"
	"fmt"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"aqmctl/testenv/internal/histogram"
	"aqmctl/testenv/qdisc"
)

type delayKey struct {
	from, to *Host
	delay    time.Duration
}

// A delay is a device that holds packets back.
type delay struct {
	link netlink.Link
	set  func(time.Duration) error
}

// delayed returns a device of h whose packets reach the router, or with an
// Outside the provider, after that time.
func (b *Testbed) delayed(h *Host, by time.Duration) (netlink.Link, error) {
	to := b.Router
	if b.provider != nil {
		to = b.provider
	}
	if by == 0 && (b.provider == nil || !b.config.Outside.Shifts) {
		return h.link.LinkByName(hostDevice)
	}
	return b.delayedTo(h, to, by)
}

func (b *Testbed) delayedTo(h, to *Host, by time.Duration) (netlink.Link, error) {
	key := delayKey{h, to, by}
	if d, ok := b.delays[key]; ok {
		return d.link, nil
	}
	name := fmt.Sprintf("delay%d", len(b.delays))
	set, err := b.addDelay(h, to, name, by)
	if err != nil {
		return nil, fmt.Errorf("make a delay of %s: %w", by, err)
	}
	link, err := h.link.LinkByName(name)
	if err != nil {
		return nil, err
	}
	b.delays[key] = delay{link, set}
	return link, nil
}

func (b *Testbed) addDelay(from, to *Host, name string, by time.Duration) (set func(time.Duration) error, err error) {
	if netem, err := b.hasNetem(); err != nil {
		return nil, err
	} else if !netem {
		l, err := b.tunPair(from, to, name, by, nil)
		return func(d time.Duration) error { l.delay.Store(int64(d)); return nil }, err
	}
	if err := b.plain(from, to, name); err != nil {
		return nil, err
	}
	queue, err := b.queue(from, name)
	if err != nil {
		return nil, err
	}
	return queue.Delay, queue.Delay(by)
}

// hasNetem reports whether netem is there and wanted.
func (b *Testbed) hasNetem() (bool, error) {
	if b.probed || b.config.GoDelay {
		return !b.config.GoDelay, nil
	}
	loopback, err := b.queue(b.Router, "lo")
	if err != nil {
		return false, err
	}
	if err = loopback.Delay(0); err == nil {
		err = loopback.Clear()
	}
	if b.probed, b.config.GoDelay = true, errors.Is(err, qdisc.ErrMissing); b.config.GoDelay {
		return false, nil
	}
	return true, err
}

// ShiftDelays makes every round trip that much longer than it was built.
func (b *Testbed) ShiftDelays(by time.Duration) (err error) {
	for key, d := range b.delays {
		err = errors.Join(err, d.set(max(0, key.delay+by)))
	}
	return err
}

func (b *Testbed) tunPair(from, to *Host, name string, delay time.Duration, s *stage) (*delayLine, error) {
	in, err := b.tun(from, name)
	if err != nil {
		return nil, err
	}
	out, err := b.tun(to, name)
	if err != nil {
		return nil, err
	}
	l, err := startDelayLine(in, out, delay, s)
	if err != nil {
		return nil, err
	}
	b.lines = append(b.lines, l)
	b.undo = append(b.undo, l.stop)
	return l, nil
}

func (b *Testbed) tun(h *Host, name string) (fd int, err error) {
	err = h.Do(func() (err error) {
		fd, err = unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
		return err
	})
	if err != nil {
		return 0, fmt.Errorf("the kernel has no netem and /dev/net/tun does not open (modprobe sch_netem or tun): %w", err)
	}
	b.undo = append(b.undo, func() { _ = unix.Close(fd) })
	request, err := unix.NewIfreq(name)
	if err != nil {
		return 0, err
	}
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err != nil {
		return 0, fmt.Errorf("make a TUN device: %w", err)
	}
	link, err := h.up(name)
	if err != nil {
		return 0, err
	}
	// The device's ring has to hold what arrives while the line is kept waiting.
	const ring = 16384
	return fd, errors.Join(h.link.LinkSetMTU(link, b.config.MTU), h.link.LinkSetTxQLen(link, ring))
}

// DelayMethod names what holds packets back: "netem", "go" if any line is in
// Go, or "none".
func (b *Testbed) DelayMethod() string {
	switch {
	case len(b.lines) > 0:
		return "go"
	case len(b.delays) > 0:
		return "netem"
	default:
		return "none"
	}
}

// TakeTimerError returns how late the Go delay lines have released their
// packets since it was last called.
func (b *Testbed) TakeTimerError() *histogram.Histogram {
	var all histogram.Histogram
	for _, line := range b.lines {
		line.mu.Lock()
		all.Merge(&line.late)
		line.late = histogram.Histogram{}
		line.mu.Unlock()
	}
	return &all
}
