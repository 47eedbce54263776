package testbed

import (
	"encoding/binary"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"aqmctl/control/units"
	"aqmctl/testenv/internal/line"
	"aqmctl/testenv/qdisc"
)

// A gate makes the uplink push back on the router's queue. No virtual device
// can stop its queue, so the gate is the tbf at the root of that queue. For
// steps, the tbf has the line's rate. For a trace, a stage behind it is the
// line, and the tbf is rationed to what the stage is about to need, as a
// driver's ring is.
type gate struct {
	queue *qdisc.Device
	curve *line.Curve
	frame units.Size
	rate  units.Rate
	stage *stage
	stop  func()

	// mu keeps a kick and its count together.
	mu    sync.Mutex
	kicks uint32
	err   error
}

const (
	gatePeriod = time.Millisecond
	// gateSlack is how long before its chance a packet leaves the queue.
	gateSlack = 3 * time.Millisecond
)

// PushBack puts the uplink in force on the queue of the router's WAN device,
// whose root must be a tbf or nothing yet.
func (b *Testbed) PushBack(queue *qdisc.Device) error {
	g, uplink := &b.gate, b.config.Uplink
	g.queue, g.curve, g.frame = queue, uplink.Curve(), b.frame()
	if g.stage == nil {
		return g.advance(0)
	}
	if err := queue.Throttle(uplink.Ceiling(), g.frame, 0); err != nil {
		return err
	}
	link, err := b.Router.link.LinkByName(WAN)
	if err != nil {
		return err
	}
	kicker, err := b.Router.Socket(unix.AF_PACKET, unix.SOCK_RAW, 0)
	if err != nil {
		return err
	}
	var stopped atomic.Bool
	var feeding sync.WaitGroup
	// Half of the shaper's margin is left for catching up.
	rate := (uplink.Peak() + uplink.Ceiling()) / 2
	feeding.Go(func() { g.feed(rate, kicker, link.Attrs().Index, &stopped) })
	g.stop = func() {
		stopped.Store(true)
		feeding.Wait()
		_ = unix.Close(kicker)
	}
	return nil
}

// Release ends PushBack, and must come before its queue is closed.
func (b *Testbed) Release() {
	if b.gate.stop != nil {
		b.gate.stop()
		b.gate.stop = nil
	}
}

func (g *gate) advance(now time.Duration) error {
	if g.queue == nil || g.stage != nil || g.curve.Rate(now) == g.rate {
		return nil
	}
	g.rate = g.curve.Rate(now)
	return g.queue.Throttle(g.rate, g.frame, 0)
}

func (g *gate) feed(rate units.Rate, kicker, device int, stopped *atomic.Bool) {
	// A VLAN tag lets a frame be four bytes too long. The tbf drops it before
	// the queue sees it, and then looks at its bucket again.
	kick := make([]byte, g.frame+4)
	binary.BigEndian.PutUint16(kick[12:], unix.ETH_P_8021Q)
	to := &unix.SockaddrLinklayer{Ifindex: device}

	// The tbf has tokens until the stage has admitted this much.
	granted := units.Size(1 << 62)
	period := unix.NsecToTimespec(int64(gatePeriod))
	for ; !stopped.Load(); _ = unix.Nanosleep(&period, nil) {
		start := g.stage.clock.Load()
		if start == nil {
			continue
		}
		g.stage.mu.Lock()
		lacks, admitted := g.stage.fifo.Lacks(time.Since(*start), gateSlack, rate), g.stage.admitted
		g.stage.mu.Unlock()
		lacks = (lacks + g.frame - 1) / g.frame * g.frame
		if left := granted - admitted; lacks <= left && left <= max(lacks, g.frame) {
			continue
		}
		granted = admitted + max(lacks, g.frame)
		g.mu.Lock()
		err := g.queue.Ration(lacks, g.frame)
		if err == nil {
			if err = unix.Sendto(kicker, kick, 0, to); errors.Is(err, unix.ENOBUFS) {
				g.kicks, err = g.kicks+1, nil
			}
		}
		g.err = err
		g.mu.Unlock()
		if err != nil {
			return
		}
	}
}

// QueueStats reads one of the router's queues, less the gate's own doing. On a
// trace, bytes count as sent once they have crossed the line.
func (b *Testbed) QueueStats(queue *qdisc.Device) (qdisc.Stats, error) {
	g := &b.gate
	if queue != g.queue {
		return queue.Stats()
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.err != nil {
		return qdisc.Stats{}, fmt.Errorf("follow the trace: %w", g.err)
	}
	stats, err := queue.Stats()
	stats.Drops -= g.kicks
	if g.stage != nil {
		crossed, _ := g.stage.stats()
		stats.Sent = crossed.Sent
	}
	return stats, err
}
