package reconcile

import (
	"context"
	"errors"

	"aqmctl/internal/machine"
	"aqmctl/internal/queue"
	"aqmctl/userspace/internal/journal"
)

// tend does whatever has come due for a device. Events, timers and adoption all
// end here: it compares, and does not care what prompted it.
func (s *slot) tend(ctx context.Context) {
	was := s.trouble
	s.trouble = errors.Join(s.restore(), s.stopMerging())
	dev, err := s.m.kernel.DeviceAt(s.index)
	if errors.Is(err, queue.ErrNoDevice) {
		s.follower = follower{}
	} else if err == nil {
		if trial := s.entry.Trial; trial != nil && machine.SinceBoot() >= trial.Until {
			s.endTrial(ctx, dev)
		}
		if err := s.move(ctx, dev); err != nil {
			s.trouble = err
		}
		s.follow(ctx, dev)
	}
	if s.trouble != nil && (was == nil || was.Error() != s.trouble.Error()) {
		s.m.log.Warn("will try again", "interface", s.entry.Interface, "error", s.trouble)
	}
}

// restore brings the kernel and the controllers in line with the intent, short
// of building a tree.
func (s *slot) restore() error {
	if err := s.inspect(); err != nil {
		return err
	}
	failure := s.prune()
	if s.entry.Settings == nil {
		return failure
	}
	dev, err := s.m.kernel.DeviceAt(s.index)
	if errors.Is(err, queue.ErrNoDevice) {
		return s.detach()
	} else if err != nil {
		return err
	}
	if s.note(dev) {
		failure = errors.Join(failure, s.save())
	}
	effs, unfit := s.resolve(s.entry.Intent, dev)
	for _, dir := range queue.Directions() {
		if _, built := s.entry.Trees[dir]; !built || !s.entry.Manages(dir) {
			continue
		}
		if side := s.sides[dir]; unfit == nil {
			failure = errors.Join(failure, s.drive(dir, dev, effs[dir], false))
		} else if side != nil {
			// The settings no longer suit the device, but its frames must pass.
			failure = errors.Join(failure, s.drive(dir, dev, side.eff, false))
		}
	}
	return errors.Join(unfit, failure)
}

// inspect takes in what others have done to the device: deleted it, removed a
// tree, or detached it while this daemon was hung.
func (s *slot) inspect() error {
	healths, err := s.healths()
	if err != nil {
		return err
	}
	if s.detachedElsewhere(healths) {
		s.m.log.Info("a command detached it meanwhile", "interface", s.entry.Interface)
		s.clear()
		s.held = true
		return nil
	}
	dirty := s.journaled && !s.m.journal.Has(s.index)
	for dir, health := range healths {
		switch health.State {
		case queue.Intact:
			continue
		case queue.Gone:
			s.follower = follower{}
			return s.detach()
		}
		// What is left of a tree can drop everything, so it goes at once.
		if err := s.remove(dir); err != nil {
			return err
		}
		if dirty = true; s.entry.Manages(dir) {
			s.entry.Displaced[dir] = health.Reason
			s.m.log.Warn("displaced", "interface", s.entry.Interface, "direction", dir, "reason", health.Reason)
		}
	}
	if dirty {
		return s.save()
	}
	return nil
}

func (s *slot) healths() (map[queue.Direction]queue.Health, error) {
	healths := map[queue.Direction]queue.Health{}
	for dir, rec := range s.entry.Trees {
		health, err := s.m.kernel.Check(rec)
		if err != nil {
			return nil, err
		}
		healths[dir] = health
	}
	return healths, nil
}

// detachedElsewhere tells a detach, which removes both the trees and the file,
// from the loss of either.
func (s *slot) detachedElsewhere(healths map[queue.Direction]queue.Health) bool {
	for _, health := range healths {
		if health.State == queue.Intact {
			return false
		}
	}
	return s.journaled && !s.m.journal.Has(s.index)
}

// endTrial returns to the earlier settings. If it cannot, it detaches: the trial
// may be what has locked its user out.
func (s *slot) endTrial(ctx context.Context, dev queue.Device) {
	s.m.log.Info("the time given with --for is up", "interface", dev.Name)
	if then := s.entry.Trial.Then; then != nil {
		c, err := s.plan(dev, journal.Intent{Settings: then}, then.Replace)
		if err == nil {
			err = s.commit(ctx, c)
		}
		if err == nil || s.entry.Trial == nil {
			return
		}
		s.m.log.Warn("cannot return to the earlier settings", "interface", dev.Name, "error", err)
	}
	_ = s.detach() // a failure is kept in s.trouble, and tried again
}
