package attach

import (
	"math/rand/v2"
	"reflect"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/loader/internal/layout"
	"aqmctl/loader/internal/tree"
)

const (
	// correctEvery is how often a modelled backlog is set right while packets flow, and
	// twice as often where a pool's is too. While a flow waits to hear that its lane is empty,
	// which it may be only for moments, readings come as often as keeps them to 1/readingsPart of the time.
	correctEvery = 100 * time.Millisecond
	readingsPart = 50
	// shareEvery spaces out looks at the lanes that find nothing to change.
	shareEvery = 40 * time.Millisecond
	// retryAfter spaces out work that fails, and reloadEvery the tries at a better source.
	retryAfter  = time.Second
	reloadEvery = 5 * time.Second
)

// upkeep is when tasks may next be done, and what they have seen.
type upkeep struct {
	correctAt, shareAt, reloadAt, retryAt queue.Instant
	heldUpAt, reviewedAt                  queue.Instant
	leases, heldUp                        uint32
	// unsettled is set while the last look at the lanes has left something to do.
	unsettled bool
	err       error
}

// NeedsTending does not wait for a change that is under way.
func (q *Queue) NeedsTending(now queue.Instant) bool {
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
	const kinds = 6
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
	case modelled && now >= u.correctAt && p.Latest(now).At > u.correctAt.Add(-correctEvery):
		return (*Queue).correct
	case q.owesAnswers(now):
		return (*Queue).answer
	case q.owesReview(now):
		return (*Queue).review
	case now >= u.shareAt && (u.unsettled || p.Leases() != u.leases):
		return (*Queue).share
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

// share lends lanes and pools to those that need them, and removes those that have been given back.
func (q *Queue) share(now queue.Instant) error {
	u, p, old := &q.upkeep, q.program, q.tree.Layout()
	u.leases, u.shareAt = p.Leases(), now.Add(shareEvery)
	next := old.Clone()
	if next.IsClosing() {
		backlogs, err := q.tree.Backlogs()
		if err != nil {
			return err
		}
		next.Release(func(lane int) bool { return backlogs[lane].Packets == 0 && p.Vacate(lane, now) })
	}
	// A number that has been given back is lent again only once its class has gone.
	if next.BulkLanes() == old.BulkLanes() {
		next.Share(func(pool layout.Pool) layout.Use { return p.Use(pool, now) }, true)
	}
	if u.unsettled = next.IsClosing() || next.IsLending(); reflect.DeepEqual(next, old) {
		return nil
	}
	u.unsettled, u.shareAt = true, now
	err := q.tree.Rearrange(next)
	p.SetLayout(q.tree.Layout())
	return err
}

func (q *Queue) correct(now queue.Instant) error {
	l, u := q.tree.Layout(), &q.upkeep
	if heldUp := q.program.HeldUp(); heldUp != u.heldUp {
		u.heldUp, u.heldUpAt = heldUp, now
	}
	waits := now.Sub(u.heldUpAt) < correctEvery
	byLane, pause := len(l.Bands) > 1 || waits, correctEvery
	if byLane {
		pause /= 2
	}
	err := q.program.Correct(l, func() (total units.Size, lanes map[int]tree.LaneBacklog, err error) {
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
	if waits {
		// At random, or each could come just after one of a steady flow's packets.
		pause = min(pause, readingsPart*queue.Now().Sub(now))
		pause = pause/2 + rand.N(pause+1)
	}
	u.correctAt = now.Add(pause)
	return err
}
