package overhead

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/machine"
	"aqmctl/testenv/qdisc"
	"aqmctl/testenv/variant"
)

const (
	// The clear load: the least Ethernet frames, far under the rate.
	clearRate, clearFlows, clearFrame = units.Gbit, 8, 60
	// The queued load is of full frames, a little over the rate.
	queuedFlows = 64
	// headStart is the queue that this load begins with.
	headStart = 50 * time.Millisecond
	// With no queue, a controller is asleep after this time, and stays so.
	dozing = 2500 * time.Millisecond

	// A round has at least this many packets, so that it spans some ticks.
	leastRound = 2000
	mostRounds = 51
)

// A trial is one contender under a load of datagrams. Its cost is the median of
// its rounds, which other work on the machine seldom moves.
type trial struct {
	name   string
	link   *link
	sender *sender

	costs, queues    []float64
	offered, dropped float64
	// held is what left under the queued load, as a share of the rate.
	held *float64
}

func openTrial(c contender, rate units.Rate, flows, size int) (*trial, error) {
	l, err := c.open(rate, false)
	if err != nil {
		return nil, err
	}
	s, err := newSender(l, c.setup, flows, size)
	if err != nil {
		l.close()
		return nil, err
	}
	return &trial{name: c.Text, link: l, sender: s}, nil
}

// round takes the time that send returns, and the kernel's count of what left.
func (t *trial) round(rate units.Rate, send func() time.Duration) error {
	first := t.sender.sent
	before, err := t.link.queue.Stats()
	took := send()
	after, errAfter := t.link.queue.Stats()
	if err := errors.Join(err, errAfter); err != nil {
		return err
	}
	forwarded := float64(after.SentPackets - before.SentPackets)
	if forwarded == 0 || t.sender.failed > 0 {
		return fmt.Errorf("%s: %.0f packets were forwarded, and %d could not be sent", t.name, forwarded, t.sender.failed)
	}
	t.costs = append(t.costs, float64(took)/forwarded)
	t.queues = append(t.queues, queueMs(after, rate))
	t.offered += float64(t.sender.sent - first)
	t.dropped += float64(after.Drops - before.Drops)
	return nil
}

func queueMs(s qdisc.Stats, rate units.Rate) float64 { return 1000 * rate.Time(s.Bytes).Seconds() }

func (t *trial) cost() Cost {
	return Cost{Name: t.name, Nanos: median(t.costs), QueueMs: median(t.queues), Dropped: t.dropped / t.offered, RateHeld: t.held}
}

func inRounds(packets int) (rounds, each int) {
	rounds = min(max(packets/leastRound, 1), mostRounds)
	return rounds, packets / rounds
}

// costs measures the parts that are asked for in one setup.
func (b *Bench) costs(ctx context.Context, h heat) (c Costs, err error) {
	if slices.Contains(b.Parts, "clear") {
		b.Progress(h.name + ": small packets with no queue")
		c.Clear, err = b.clear(ctx, h.contenders)
	}
	if err == nil && slices.Contains(b.Parts, "queued") {
		c.Queued, c.QueuedRate, err = b.queued(ctx, h)
	}
	return c, err
}

// clear has the contenders take turns, so that all meet the same noise. One's
// batch=on then holds for all, but does nothing to an htb that never has to wait.
func (b *Bench) clear(ctx context.Context, contenders []contender) ([]Cost, error) {
	var trials []*trial
	for _, c := range contenders {
		t, err := openTrial(c, clearRate, clearFlows, clearFrame)
		if err != nil {
			return nil, err
		}
		defer t.link.close()
		trials = append(trials, t)
	}
	runtime.GC()
	if err := machine.Sleep(ctx, dozing); err != nil {
		return nil, err
	}
	rounds, each := inRounds(b.Packets)
	err := onOneCore(func() error {
		for range rounds {
			for _, t := range trials {
				t.sender.flatOut(each / 10) // the caches hold another's tree
				err := t.round(clearRate, func() time.Duration { return t.sender.flatOut(each) })
				// The kernel stops a real-time thread that never rests.
				if err := errors.Join(err, machine.Sleep(ctx, 5*time.Millisecond)); err != nil {
					return err
				}
			}
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	var costs []Cost
	for _, t := range trials {
		costs = append(costs, t.cost())
	}
	return compared(costs), nil
}

// fillableRate returns a rate that this machine can overload with time to spare.
// It tries a bare htb, since the timer that a waiting packet sets can cost more
// than all the rest of its way.
func fillableRate(ctx context.Context, in setup) (units.Rate, error) {
	for _, rate := range []units.Rate{300 * units.Mbit, 100 * units.Mbit, 30 * units.Mbit} {
		cost, err := overloaded(ctx, contender{variant.Variant{Text: bareHTB}, in}, rate, 0, leastRound)
		if err != nil {
			return 0, err
		}
		if cost.QueueMs > 0 && time.Duration(2*cost.Nanos) < rate.Time(frame) {
			return rate, nil
		}
	}
	return 10 * units.Mbit, nil
}

func (b *Bench) queued(ctx context.Context, h heat) ([]Cost, units.Rate, error) {
	rate, err := fillableRate(ctx, h.setup)
	if err != nil {
		return nil, 0, err
	}
	var costs []Cost
	for _, c := range h.contenders {
		b.Progress(h.name + ": " + c.Text + " with a standing queue")
		cost, err := overloaded(ctx, c, rate, b.Window/2, b.Packets/4)
		if err != nil {
			return compared(costs), rate, err
		}
		costs = append(costs, cost)
	}
	return compared(costs), rate, nil
}

// overloaded measures a contender under the queued load.
func overloaded(ctx context.Context, c contender, rate units.Rate, warmUp time.Duration, packets int) (Cost, error) {
	t, err := openTrial(c, rate, queuedFlows, frame)
	if err != nil {
		return Cost{}, err
	}
	defer t.link.close()
	runtime.GC()
	offered := rate + rate*c.setup.overload()/100
	if err := onOneCore(func() error { return t.overload(ctx, rate, offered, warmUp, packets) }); err != nil {
		return Cost{}, err
	}
	return t.cost(), nil
}

// overload offers every contender the same packets at the same times.
func (t *trial) overload(ctx context.Context, rate, offered units.Rate, warmUp time.Duration, packets int) error {
	gap := offered.Time(frame)
	t.sender.flatOut(int(rate.Size(headStart) / frame))
	t.sender.coarsely(gap, warmUp)
	first, err := t.link.queue.Stats()
	if err != nil {
		return err
	}
	start := time.Now()
	rounds, each := inRounds(packets)
	for range rounds {
		err := t.round(rate, func() time.Duration { return t.sender.evenly(gap, each) })
		if err := errors.Join(err, ctx.Err()); err != nil {
			return err
		}
		t.sender.coarsely(gap, 20*time.Millisecond)
	}
	last, err := t.link.queue.Stats()
	t.held = new(float64(last.Sent-first.Sent) / float64(rate.Size(time.Since(start))))
	return err
}
