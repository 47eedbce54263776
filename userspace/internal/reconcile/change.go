package reconcile

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"aqmctl/internal/api"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
	"aqmctl/internal/shaper"
	"aqmctl/userspace/internal/journal"
)

// change is a new intent for a device, checked against it but not yet made.
type change struct {
	intent journal.Intent
	dev    queue.Device
	effs   map[queue.Direction]settings.Effective
	// plans are for the directions that have no tree yet.
	plans   map[queue.Direction]queue.Record
	changes bool
}

// plan finds every refusal that can be foreseen. It changes nothing.
func (s *slot) plan(dev queue.Device, intent journal.Intent, replace bool) (*change, error) {
	c := &change{intent: intent, dev: dev, plans: map[queue.Direction]queue.Record{}}
	var err error
	if c.effs, err = s.resolve(intent, dev); err != nil {
		return nil, err
	}
	if len(c.effs) == 0 {
		c.intent = journal.Intent{}
	}
	for _, dir := range queue.Directions() {
		eff, managed := c.effs[dir]
		rec, built := s.entry.Trees[dir]
		if !managed {
			continue
		}
		if built {
			if health, err := s.m.kernel.Check(rec); err != nil {
				return nil, err
			} else if health.State == queue.Intact {
				continue
			}
		}
		if err := s.m.refuseSQM(dev, intent.Settings.Source, replace); err != nil {
			return nil, err
		}
		plan, err := s.m.kernel.Plan(dev, dir, shaper.ShapeOf(eff, dir), replace)
		if built && errors.Is(err, queue.ErrAttached) {
			plan, err = rec, nil // a rehearsal, which has not cleared the remains
		}
		if err != nil {
			return nil, err
		}
		c.plans[dir] = plan
	}
	c.changes = len(c.plans) > 0 || s.stray || !sameIntent(c.intent, s.entry.Intent)
	return c, nil
}

func sameIntent(a, b journal.Intent) bool {
	if a.Settings == nil || b.Settings == nil {
		return a.Settings == b.Settings
	}
	return a.Trial == b.Trial && a.Settings.Source == b.Settings.Source &&
		maps.Equal(a.Settings.Given, b.Settings.Given) && maps.Equal(a.Settings.Base, b.Settings.Base) &&
		maps.Equal(a.Settings.Labels, b.Settings.Labels)
}

// resolve derives the settings of each direction that intent manages.
func (s *slot) resolve(intent journal.Intent, dev queue.Device) (map[queue.Direction]settings.Effective, error) {
	on := settings.Device{MTU: dev.MTU, Header: dev.Header, Speed: dev.Speed, OneHost: !dev.ServesOthers()}
	if on.Speed == 0 {
		on.Speed = s.entry.Speed
	}
	effs := map[queue.Direction]settings.Effective{}
	for _, dir := range queue.Directions() {
		if intent.Manages(dir) {
			on.Pod = intent.Settings.Source == api.FromCNI
			eff, _, err := settings.Resolve(intent.Settings.Given, dir, on)
			if err != nil {
				return nil, err
			}
			effs[dir] = eff
		}
	}
	return effs, nil
}

// commit makes a change, in both directions or in neither. The journal holds
// the old intent until the new one is in force, so a crash undoes the change,
// by the same steps as a failure does.
func (s *slot) commit(ctx context.Context, c *change) error {
	if err := api.Awaited(ctx); err != nil {
		return err
	}
	before := s.entry.Intent
	err := s.build(c)
	if err == nil && c.changes {
		if err = api.Awaited(ctx); err == nil {
			s.entry.Intent = c.intent
			err = s.save()
		}
	}
	if err != nil {
		s.entry.Intent = before
		if s.trouble = s.restore(); s.trouble != nil && s.trouble.Error() != err.Error() {
			s.m.log.Warn("cannot undo a failed change yet", "interface", c.dev.Name, "error", s.trouble)
		}
		return err
	}
	s.m.keep(c.dev.Name, s.entry.Intent)
	if c.changes && (before.Settings == nil || len(c.plans) > 0) {
		s.m.log.Info("attached", "interface", c.dev.Name, "source", s.source())
	}
	// A direction that was turned off goes last, since that cannot be undone.
	s.trouble = s.prune()
	return s.trouble
}

// build puts in force the directions that a change manages.
func (s *slot) build(c *change) error {
	s.stray = false
	s.note(c.dev)
	if s.entry.Settings == nil {
		s.entry.Begin()
	}
	if len(c.plans) > 0 {
		maps.Copy(s.entry.Trees, c.plans)
		if err := s.save(); err != nil {
			return err
		}
	}
	for _, dir := range queue.Directions() {
		if eff, managed := c.effs[dir]; managed {
			_, fresh := c.plans[dir]
			if err := s.drive(dir, c.dev, eff, fresh); err != nil {
				return err
			}
			delete(s.entry.Displaced, dir)
		}
	}
	return nil
}

// note records what the device is like now, and reports whether that is news.
func (s *slot) note(dev queue.Device) bool {
	name, speed := s.entry.Interface, s.entry.Speed
	s.entry.Interface = dev.Name
	if dev.Speed > 0 {
		s.entry.Speed = dev.Speed
	}
	return name != s.entry.Interface || speed != s.entry.Speed
}

// drive has one direction's controller run with the given settings.
func (s *slot) drive(dir queue.Direction, dev queue.Device, eff settings.Effective, fresh bool) error {
	if side := s.sides[dir]; side != nil && !fresh {
		s.record(dir, dev) // it may have been renamed
		if changed, err := side.shaper.Mend(); err != nil {
			return err
		} else if changed != "" {
			s.m.log.Warn("undid someone else's change", "interface", dev.Name, "direction", dir, "part", changed)
		}
		if side.dev.MTU == dev.MTU && maps.Equal(side.eff.Strings(), eff.Strings()) && side.eff.Framing == eff.Framing && side.eff.OneHost == eff.OneHost {
			return nil
		}
		if err := side.shaper.Apply(dev, eff); err != nil {
			return err
		}
		side.dev, side.eff = dev, eff
		return nil
	}
	s.stopSide(dir)
	start := s.m.loop.Adopt
	if fresh {
		start = s.m.loop.Attach
	}
	running, err := start(s.entry.Trees[dir], dev, eff, s.entry.HashKey)
	if err != nil {
		return err
	}
	// What arrived while the queue was being built has not missed it.
	since, _ := s.m.kernel.DeviceAt(s.index) // a device that has gone has an event of its own
	s.sides[dir] = &side{shaper: running, dev: dev, eff: eff, arrivals: arrivals{device: since.RxPackets, at: time.Now()}}
	s.record(dir, dev)
	if dir == queue.Ingress {
		time.AfterFunc(firstLook, func() { s.m.lookForMerging(s.index) })
	}
	if !fresh {
		s.m.log.Info("adopted", "interface", dev.Name, "direction", dir)
	}
	return nil
}

// prune removes the trees that the intent does not call for.
func (s *slot) prune() error {
	if s.stray {
		return nil
	}
	var failure error
	pruned := false
	for _, dir := range slices.Backward(queue.Directions()) {
		if s.entry.Manages(dir) {
			continue
		}
		delete(s.entry.Displaced, dir)
		if _, built := s.entry.Trees[dir]; built {
			pruned = true
			if err := s.remove(dir); err != nil && failure == nil {
				failure = fmt.Errorf("%w; aqmctl detach finishes the job", err)
			}
		}
	}
	if pruned || s.empty() && (s.journaled || s.staleFile) {
		if err := s.save(); failure == nil {
			failure = err
		}
	}
	return failure
}

// remove takes one direction's tree out of the kernel.
func (s *slot) remove(dir queue.Direction) error {
	s.stopSide(dir)
	if err := s.m.kernel.Detach(s.entry.Trees[dir]); err != nil {
		return err
	}
	delete(s.entry.Trees, dir)
	return nil
}

// detach removes everything, whatever state it is in.
func (s *slot) detach() error {
	name, had := s.entry.Interface, !s.empty()
	s.entry.Intent = journal.Intent{}
	if s.journaled && !s.empty() {
		_ = s.save() // lets the next daemon finish this; a full /run must not prevent it
	}
	s.stray, s.staleFile = false, true
	if s.trouble = s.prune(); s.trouble == nil && had {
		s.m.log.Info("detached", "interface", name)
	}
	return s.trouble
}
