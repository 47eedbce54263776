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

// Flows reads the table of flows before and after a wait.
func (q *Queue) Flows(ctx context.Context, window time.Duration) ([]queue.Flow, error) {
	if err := q.hold(); err != nil {
		return nil, err
	}
	q.watchers++
	q.program.TrackFlows()
	before, start := q.entries(), time.Now()
	q.mu.Unlock()

	interrupted := machine.Sleep(ctx, window)

	if err := q.hold(); err != nil {
		return nil, err
	}
	defer q.mu.Unlock()
	after, span := q.entries(), time.Since(start)
	if q.watchers--; q.watchers == 0 {
		q.program.SetShape(q.shape, q.dev, q.tree.Layout())
	}
	lanes, err := q.tree.Backlogs()
	if err := cmp.Or(interrupted, err); err != nil {
		return nil, err
	}

	sharing := map[int]units.Size{}
	for tag, now := range after {
		if then := before[tag]; now.Bytes == then.Bytes && now.Dropped == then.Dropped {
			delete(after, tag)
		} else {
			sharing[now.Lane]++
		}
	}
	var flows []queue.Flow
	for tag, e := range after {
		flow := q.flowOf(e)
		flow.Rate = units.Rate(8 * float64(e.Bytes-before[tag].Bytes) / span.Seconds())
		flow.Backlog = lanes[e.Lane].Bytes / sharing[e.Lane]
		flows = append(flows, flow)
	}
	return flows, nil
}

func (q *Queue) entries() map[uint32]program.Entry {
	all := map[uint32]program.Entry{}
	for i := range program.Entries {
		if e, ok := q.program.Entry(i); ok {
			all[e.Tag] = e
		}
	}
	return all
}

func (q *Queue) flowOf(e program.Entry) queue.Flow {
	host := q.hostOf(e)
	flow := queue.Flow{
		Protocol: e.Protocol, Source: host.End, Destination: e.Destination, Host: host.Name,
		Tier: queue.BestEffort, Dropped: uint64(e.Dropped), Marked: uint64(e.Marked),
	}
	if q.shape.HostsReceive {
		flow.Source, flow.Destination = e.Source, host.End
	}
	if q.program.HasPolicy() {
		flow.Tier, flow.Rule = e.Tier, e.Rule
	}
	return flow
}
