package overhead

import (
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/machine"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/internal/traffic"
	"aqmctl/testenv/scenario"
)

// wellShaped is how near to its rate a link must run.
const wellShaped = 0.03

// tcp takes each shaper up the rates: all that were asked for, or the usual ones
// until it falls short.
func (b *Bench) tcp(ctx context.Context, contenders []contender) ([]Climb, error) {
	var climbs []Climb
	for _, c := range contenders {
		if c.Text == plain {
			continue
		}
		climb := Climb{Name: c.Text}
		for _, rate := range b.rates {
			b.Progress(fmt.Sprintf("%s with TCP at %s", c.Text, rate))
			step, err := b.shape(ctx, c, rate)
			if err != nil {
				return climbs, err
			}
			climb.Steps = append(climb.Steps, step)
			if math.Abs(step.Share-1) <= wellShaped {
				climb.Highest = rate
			} else if len(b.Rates) == 0 {
				break
			}
		}
		climbs = append(climbs, climb)
	}
	return climbs, nil
}

// startTCP starts eight CUBIC flows.
func startTCP(bed *testbed.Testbed, rate units.Rate, rtt time.Duration) (*traffic.Load, error) {
	flows := []scenario.Group{{Name: "bulk", Kind: scenario.Bulk, Count: 8, Packet: mtu, CC: "cubic", RTT: rtt}}
	load, err := traffic.Open(bed, scenario.Link{Rate: rate, MTU: mtu}, flows, 0, 1)
	if err == nil {
		load.Start()
	}
	return load, err
}

// shape uses a path with no delay, since no delay line is as fast as the shaper.
func (b *Bench) shape(ctx context.Context, c contender, rate units.Rate) (Step, error) {
	const looks, payload = 50, mtu - 20 - 20 - 12
	l, err := c.open(rate, true)
	if err != nil {
		return Step{}, err
	}
	defer l.close()
	load, err := startTCP(l.Testbed, rate, 0)
	if err != nil {
		return Step{}, err
	}
	defer load.Close()
	if err := machine.Sleep(ctx, b.Window/2); err != nil {
		return Step{}, err
	}

	step := Step{Rate: rate}
	var first, last traffic.Sample
	load.Poll(&first)
	for range looks {
		stats, err := l.queue.Stats()
		if err := errors.Join(err, machine.Sleep(ctx, b.Window/looks)); err != nil {
			return Step{}, err
		}
		step.QueueMs += queueMs(stats, rate) / looks
	}
	load.Poll(&last)
	step.Share = float64(last.Goodput-first.Goodput) / payload * frame / float64(rate.Size(last.At-first.At))
	return step, load.Err()
}
