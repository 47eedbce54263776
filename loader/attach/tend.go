package attach

import (
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/loader/internal/layout"
	"aqmctl/loader/internal/program"
	"aqmctl/loader/internal/tree"
)

const (
	// correctEvery is how often a modelled backlog is set right while packets flow:
	// twice as often where each pool's is, or a flow waits to hear of its lane.
	correctEvery = 100 * time.Millisecond
	// retryAfter spaces out work that fails, and reloadEvery the tries at a better source.
	retryAfter  = time.Second
	reloadEvery = 5 * time.Second
)

// upkeep is when tasks may next be done, and what they have seen.
type upkeep struct {
	correctAt, reloadAt, retryAt queue.Instant
	leases, stranded             uint32
	crowded                      bool
	err                          error
}

// PollTending does not wait for a change that is under way.
func (q *Queue) PollTending(now queue.Instant) bool {
	if !q.mu.TryLock() {
		return false
	}
	defer q.mu.Unlock()
	return q.program != nil && q.nextTask(now) != nil
}

// Tend does what is due. A failure also shows among the warnings.
func (q *Queue) Tend() error {
	if err := q.hold(); err != nil {
		return err
	}
	defer q.mu.Unlock()
	const kinds = 5
	for range kinds {
		now := queue.Now()
		task := q.nextTask(now)
		if task == nil {
			break
		}
		if q.upkeep.err = task(q, now); q.upkeep.err != nil {
			q.upkeep.retryAt = now.Add(retryAfter)
		}
	}
	return q.upkeep.err
}

func (q *Queue) nextTask(now queue.Instant) func(*Queue, queue.Instant) error {
	p, u := q.program, &q.upkeep
	switch modelled := p.Source() == queue.Model; {
	case now < u.retryAt:
	case !modelled && p.Blind():
		return (*Queue).turnToModel
	case p.Shortage() != nil && now >= u.reloadAt:
		return (*Queue).reload
	case q.pollCrowding(now):
		return (*Queue).grow
	case modelled && now >= u.correctAt && p.Latest(now).At > u.correctAt.Add(-correctEvery):
		return (*Queue).correct
	case program.AsksHosts(q.shape) && q.answers.isDue(p.Memory, now):
		return (*Queue).answer
	}
	return nil
}

// turnToModel is for a kernel that keeps its qdiscs where the program does not look.
func (q *Queue) turnToModel(queue.Instant) error {
	return q.program.Swap(queue.Model, q.program.HasPolicy(), q.install)
}

func (q *Queue) reload(now queue.Instant) error {
	q.upkeep.reloadAt = now.Add(reloadEvery)
	return q.program.Swap("", q.program.HasPolicy(), q.install)
}

// pollCrowding looks at the lanes only when one has been leased.
func (q *Queue) pollCrowding(now queue.Instant) bool {
	if leases := q.program.Leases(); leases != q.upkeep.leases && q.shape.Fair != queue.FairOff {
		q.upkeep.leases = leases
		q.upkeep.crowded = q.upkeep.crowded || q.tree.Layout().IsCrowded(func(p layout.Pool) (int, bool) { return q.program.Crowding(p, now) })
	}
	return q.upkeep.crowded
}

func (q *Queue) grow(now queue.Instant) error {
	q.upkeep.crowded = false
	wider := q.tree.Layout().Clone()
	if !wider.Grow(func(p layout.Pool) (int, bool) { return q.program.Crowding(p, now) }) {
		return nil
	}
	if err := q.tree.Grow(wider); err != nil {
		return err
	}
	q.program.SetLayout(wider)
	return nil
}

func (q *Queue) correct(now queue.Instant) error {
	l, stranded := q.tree.Layout(), q.program.Stranded()
	byLane := len(l.Pools) > 1 || stranded != q.upkeep.stranded
	q.upkeep.stranded, q.upkeep.correctAt = stranded, now.Add(correctEvery)
	if byLane {
		q.upkeep.correctAt = now.Add(correctEvery / 2)
	}
	return q.program.Correct(l, func() (total units.Size, lanes map[int]tree.LaneBacklog, err error) {
		if !byLane {
			_, total, err = tree.Backlog(q.k.transport, q.index)
			return total, nil, err
		}
		lanes, err = q.tree.Backlogs()
		for _, lane := range lanes {
			total += lane.Bytes
		}
		return total, lanes, err
	})
}
