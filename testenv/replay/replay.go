// Package replay steps a controller through recorded queue samples. The loop
// is open: the queue does not answer the controller's decisions, so a replay
// shows what a law would have made of a queue, not the queue it would have held.
package replay

import (
	"context"
	"fmt"
	"math"
	"time"

	"aqmctl/control"
	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/internal/shaper/tick"
)

// maxSteps is more than a day at the usual tick.
const maxSteps = 10_000_000

// Replay is a recording and the controller to step through it.
type Replay struct {
	// Notes say what the replay had to assume.
	Notes []string

	algorithm *control.Algorithm
	given     map[string]string
	params    control.Params // at the first rate
	samples   []sample
	steps     int
}

// Step is one tick's input and outcome.
type Step struct {
	Seconds     float64
	Packets     int
	Probability units.Probability
	// State reports the controller's state after the step.
	State func(report func(name string, value float64))
}

func newReplay(samples []sample, algorithm *control.Algorithm, given map[string]string, params control.Params) (*Replay, error) {
	period := params.Tick().Seconds()
	if math.IsNaN(samples[0][seconds]) {
		for i := range samples {
			samples[i][seconds] = float64(i) * period
		}
	}
	span := samples[len(samples)-1][seconds] - samples[0][seconds]
	if span/period >= maxSteps {
		return nil, fmt.Errorf("the recording spans %g s, which is over %d ticks of %v: check the unit of its time, or split it",
			span, maxSteps, params.Tick())
	}
	r := &Replay{algorithm: algorithm, given: given, params: params, samples: samples, steps: int(math.Round(span/period)) + 1}
	if params.FlowPeriod() > 0 && math.IsNaN(samples[0][flows]) {
		r.Notes = append(r.Notes, "there is no column `flows`, so "+algorithm.Name+" runs without its flow count")
	}
	if algorithm.Fair {
		r.Notes = append(r.Notes, "on a link "+algorithm.Name+" controls each flow's queue; here it sees them all as one")
	}
	return r, nil
}

// Run takes the real tick once a period, on the sample nearest to that time or else
// the last before it.
func (r *Replay) Run(ctx context.Context, each func(Step) error) error {
	const start = queue.Instant(time.Hour)
	var (
		period, config = r.params.Tick(), tick.Config{Algorithm: r.algorithm, Params: r.params}
		link           = recordedLink{Link: r.params.Link()}
		ticker, work   = tick.New(&link.memory, config, start.Add(-period)), tick.NewScratch()
		at             int
	)
	for i := range r.steps {
		if err := ctx.Err(); err != nil {
			return err
		}
		elapsed := time.Duration(i) * period
		now, clock := r.samples[0][seconds]+elapsed.Seconds(), start.Add(elapsed)
		for at+1 < len(r.samples) && r.samples[at+1][seconds]-now <= min(period.Seconds()/2, math.Abs(now-r.samples[at][seconds])) {
			at++
		}
		s := r.samples[at]
		if !math.IsNaN(s[rate]) && units.Rate(s[rate]) != link.Rate {
			link.Rate = units.Rate(s[rate])
			// Where a setting does not suit the rate, as in an outage, the last ones stay.
			if params, err := r.algorithm.Resolve(link.Link, r.given); err == nil {
				config.Params = params
				ticker.Configure(config, clock)
			}
		}
		link.play(s, clock, period)
		ticker.Tick(clock, work)
		if err := ticker.Failure(); err != nil {
			return err
		}
		state := func(report func(string, float64)) { ticker.Inspect(clock, report) }
		if err := each(Step{now, link.packets, link.memory.Probability(), state}); err != nil {
			return err
		}
	}
	return nil
}

// recordedLink plays a link's part for the tick. A recording has no arrivals. They are
// what a busy link would have needed to reach each backlog, with as many more signalled
// as the last decision asks, and each finds the backlog as it is now.
type recordedLink struct {
	control.Link
	memory  queue.Fake
	packets int
	owed    [queue.Signalled + 1]float64 // parts of packets, by their fate
}

func (l *recordedLink) play(s sample, now queue.Instant, period time.Duration) {
	packets, bytes := s.queue(l.Link)
	needed := float64(l.Rate)*period.Seconds()/8/float64(l.Frame) + float64(packets-l.packets)
	l.owed[queue.LetIn] = max(0, l.owed[queue.LetIn]+needed)
	l.owed[queue.Signalled] += max(needed, 0) * float64(l.memory.Probability())
	for fate, owed := range l.owed {
		if count := int(min(owed, math.MaxInt32)); count > 0 {
			l.memory.Offer(now, packets, bytes, count, l.Frame, queue.Fate(fate))
			l.owed[fate] -= float64(count)
		}
	}
	l.memory.Hold(now, packets, bytes)
	if l.packets = packets; !math.IsNaN(s[flows]) {
		l.memory.Flows = int(s[flows])
	}
}

// queue fills in whichever of packets and bytes was not recorded.
func (s sample) queue(link control.Link) (int, units.Size) {
	n, size := s[packets], s[octets]
	switch {
	case !math.IsNaN(size):
	case !math.IsNaN(n):
		size = n * float64(link.Frame)
	default:
		size = s[delay] * float64(link.Rate) / 8
	}
	if math.IsNaN(n) {
		n = min(size/float64(link.Frame), largest[packets])
	}
	return int(math.Round(n)), units.Size(math.Round(size))
}
