package sensor

import (
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"aqmctl/control/units"
)

// blame decides whether a round trip, which meets the queues of both directions,
// may be laid at this one's door. It may, unless this one is far from full and
// the other carries much more.
type blame struct {
	index   int
	inbound bool

	since, fullAt time.Time
	carried       units.Size

	// These are of a netlink.Handle, opened when first needed. As a field it would
	// have the linker keep all its methods, a tenth of the router's build.
	find    func(index int) (netlink.Link, error)
	release func()

	askedAt     time.Time
	this, other uint64 // the device's bytes, at askedAt
	theirs      bool
}

const (
	blameSpan   = 250 * time.Millisecond
	blameMemory = 3 * time.Second
)

func (b *blame) note(now time.Time, carried units.Size, rate units.Rate) {
	b.carried += carried
	if span := now.Sub(b.since); span >= blameSpan {
		if rateOf(b.carried, span) > rate/2 {
			b.fullAt = now
		}
		b.since, b.carried = now, 0
	}
}

func (b *blame) judge(link Link, now time.Time) bool {
	if now.Sub(b.fullAt) < blameMemory {
		return true
	}
	if now.Sub(b.askedAt) >= blameSpan {
		b.askedAt = now
		// Without the counts there is no telling, and the last answer stands.
		_ = b.ask(link)
	}
	return !b.theirs
}

func (b *blame) ask(link Link) error {
	if b.find == nil {
		if err := link.Within(b.open); err != nil {
			return err
		}
	}
	device, err := b.find(b.index)
	if err != nil || device.Attrs().Statistics == nil {
		return err
	}
	this, other := device.Attrs().Statistics.TxBytes, device.Attrs().Statistics.RxBytes
	if b.inbound {
		this, other = other, this
	}
	const noise = 16 << 10
	b.theirs = b.this > 0 && other-b.other > 2*(this-b.this)+noise
	b.this, b.other = this, other
	return nil
}

func (b *blame) open() error {
	handle, err := netlink.NewHandle(unix.NETLINK_ROUTE)
	if err == nil {
		b.find, b.release = handle.LinkByIndex, func() { handle.Close() }
	}
	return err
}

func (b *blame) close() {
	if b.find != nil {
		b.release()
		b.find = nil
	}
}
