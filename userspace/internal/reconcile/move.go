package reconcile

import (
	"context"

	"aqmctl/internal/queue"
)

// move builds again the queues that belong elsewhere, since flow offload has come or gone.
// In between they count as displaced, so a failure or a crash leaves the link unshaped,
// and says so.
func (s *slot) move(ctx context.Context, dev queue.Device) error {
	if s.entry.Settings == nil || s.stray {
		return nil
	}
	healths, err := s.healths()
	if err != nil {
		return err
	}
	for dir, health := range healths {
		if !health.Misplaced || !s.entry.Manages(dir) {
			continue
		}
		if err := s.remove(dir); err != nil {
			return err
		}
		s.entry.Displaced[dir] = beingMoved
		if err := s.save(); err != nil {
			return err
		}
		s.m.log.Info("moving the queue, as flow offload has changed", "interface", dev.Name, "direction", dir)
	}
	if s.entry.Displaced[queue.Egress] != beingMoved && s.entry.Displaced[queue.Ingress] != beingMoved {
		return nil
	}
	c, err := s.plan(dev, s.entry.Intent, s.entry.Settings.Replace)
	if err != nil {
		return err
	}
	return s.commit(ctx, c)
}

const beingMoved = "flow offload has changed, and the queue is not in its new place yet"
