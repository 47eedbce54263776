package attach

import (
	"cmp"
	"context"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/machine"
	"aqmctl/internal/queue"
	"aqmctl/loader/internal/program"
)

// lookEvery is short enough to see nearly all of a flow that loses its entry in a crowd.
const lookEvery = 100 * time.Millisecond

// Flows watches the table of flows for a while.
func (q *Queue) Flows(ctx context.Context, window time.Duration) ([]queue.Flow, error) {
	if err := q.hold(); err != nil {
		return nil, err
	}
	q.watchers++
	q.program.TrackFlows()
	last, start := q.entries(), time.Now()
	sums := map[uint32]program.Entry{}
	var interrupted error
	for left := window; left > 0 && interrupted == nil; left = window - time.Since(start) {
		q.mu.Unlock()
		interrupted = machine.Sleep(ctx, min(left, lookEvery))
		if err := q.hold(); err != nil {
			return nil, err
		}
		now := q.entries()
		addGrowth(sums, last, now)
		last = now
	}
	defer q.mu.Unlock()
	span := time.Since(start)
	if q.watchers--; q.watchers == 0 {
		q.program.SetShape(q.shape, q.dev, q.tree.Layout())
	}
	lanes, err := q.tree.Backlogs()
	if err := cmp.Or(interrupted, err); err != nil {
		return nil, err
	}

	sharing := map[int]units.Size{}
	for _, e := range sums {
		sharing[e.Lane]++
	}
	var flows []queue.Flow
	for _, e := range sums {
		flow := q.flowOf(e)
		flow.Rate = units.Rate(8 * float64(e.Bytes) / span.Seconds())
		flow.Backlog = lanes[e.Lane].Bytes / sharing[e.Lane]
		flows = append(flows, flow)
	}
	return flows, nil
}

// addGrowth adds to each flow's sums what it has counted between two looks.
func addGrowth(sums, before, after map[uint32]program.Entry) {
	for tag, e := range after {
		then, sum := before[tag], sums[tag]
		if then.Entered != e.Entered {
			then = program.Entry{}
		}
		if e.Bytes != then.Bytes || e.Dropped != then.Dropped {
			e.Bytes = sum.Bytes + uint64(uint32(e.Bytes-then.Bytes))
			e.Dropped = sum.Dropped + uint64(uint32(e.Dropped-then.Dropped))
			e.Marked = sum.Marked + uint64(uint32(e.Marked-then.Marked))
			sums[tag] = e
		}
	}
}

func (q *Queue) entries() map[uint32]program.Entry {
	all := map[uint32]program.Entry{}
	for i := range q.program.Entries() {
		if e, ok := q.program.Entry(i); ok {
			all[e.Tag] = e
		}
	}
	return all
}

func (q *Queue) flowOf(e program.Entry) queue.Flow {
	host := q.hostOf(e)
	flow := queue.Flow{
		Protocol: e.Protocol, Source: host.End, Destination: e.Destination, Host: host.Address, Name: host.Name, MAC: host.MAC,
		Tier: queue.BestEffort, Call: e.Call, Dropped: e.Dropped, Marked: e.Marked,
	}
	if q.shape.HostsReceive {
		flow.Source, flow.Destination = e.Source, host.End
	}
	if q.program.HasPolicy() {
		flow.Tier, flow.Rule = e.Tier, e.Rule
	}
	return flow
}
