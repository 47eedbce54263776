package reconcile

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"aqmctl/internal/api"
	"aqmctl/internal/machine"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
	"aqmctl/userspace/config"
	"aqmctl/userspace/internal/journal"
)

// maxTrial is the longest that --for may be.
const maxTrial = 365 * 24 * time.Hour

// podsExpected is how many pods a node's daemon is ready for. Where one has
// come, more will, and each one's start waits for its attach.
const podsExpected = 4

// Attach states all the settings of a device.
func (m *Manager) Attach(ctx context.Context, req api.AttachRequest) (api.Result, error) {
	given, err := settings.Given{}.Patch(req.Given)
	switch {
	case err != nil:
		return api.Result{}, err
	case !given.ManagesAny():
		return api.Result{}, api.Invalidf("no rate is given")
	case req.Source == "":
		req.Source = api.FromCommand
	case req.Source != api.FromCommand && req.Source != api.FromCNI:
		return api.Result{}, api.Invalidf("a request cannot have the source %q", req.Source)
	}
	if err := checkLasting(req.For, req.Save); err != nil {
		return api.Result{}, err
	}
	if req.Source == api.FromCNI && m.loop != nil {
		defer m.loop.Expect(podsExpected * len(queue.Directions()))
	}
	intend := func(s *slot) (journal.Intent, config.Change, error) {
		old := s.entry.Intent
		intent := journal.Intent{Settings: &journal.Settings{
			Source: req.Source, Labels: req.Labels, Given: given,
			Replace: req.Replace || old.Settings != nil && old.Settings.Replace,
		}}
		if req.For > 0 {
			intent.Trial = &journal.Trial{Until: machine.SinceBoot() + req.For, Then: old.Settings}
			if old.Trial != nil {
				intent.Trial.Then = old.Trial.Then // what was only on trial is nothing to return to
			}
		}
		if req.Save {
			return m.savePatch(intent, nil)
		}
		return intent, config.Change{}, nil
	}
	how := manner{replace: req.Replace, dryRun: req.DryRun, save: req.Save}
	result, err := m.request(ctx, req.Interface, how, intend)
	if errors.Is(err, queue.ErrAttached) && m.discover(req.Interface) == nil {
		return m.request(ctx, req.Interface, how, intend)
	}
	return result, err
}

// manner is how a request is to be carried out.
type manner struct{ replace, dryRun, save bool }

// request gives the named device the intent that intend works out, and with how.save stores its change.
func (m *Manager) request(ctx context.Context, name string, how manner,
	intend func(*slot) (journal.Intent, config.Change, error),
) (api.Result, error) {
	result := api.Result{Status: emptyStatus(), DryRun: how.dryRun}
	dev, err := m.kernel.Device(name)
	if err != nil {
		return result, err
	}
	if how.save {
		defer m.HoldSaves()()
	}
	err = m.write(ctx, dev.Index, how.dryRun, func(s *slot) error {
		if !how.dryRun {
			// The wait for the lock may have been long.
			if dev, err = m.kernel.DeviceAt(dev.Index); err != nil {
				return err
			}
			if err := errors.Join(s.inspect(), s.prune()); err != nil {
				return err
			}
		}
		intent, toSave, err := intend(s)
		if err != nil {
			return err
		}
		c, err := s.plan(dev, intent, how.replace)
		if err != nil {
			return err
		}
		if toSave.Device = dev; how.save {
			if result.Changed, err = m.saveChange(toSave, true); err != nil {
				return err
			}
			result.Warnings = m.saveWarnings(c.intent.Settings != nil)
		}
		result.Changed, result.Notes = result.Changed || c.changes, s.notes(c)
		if c.intent.Settings == nil {
			result.Detached = []string{dev.Name}
		}
		if how.dryRun {
			result.Attachments = s.foresee(c)
			return nil
		}
		if how.save {
			err = s.commitAndSave(ctx, c, toSave)
		} else {
			err = s.commit(ctx, c)
		}
		if err != nil {
			return err
		}
		s.held = s.held || c.intent.Settings == nil
		s.claimBatches()
		result.Attachments, err = s.describe()
		return err
	})
	if err != nil {
		err = unprefixed{err, dev.Name}
	}
	return result, err
}

// commitAndSave saves only what the kernel has taken, and goes back if it cannot.
func (s *slot) commitAndSave(ctx context.Context, c *change, toSave config.Change) error {
	before := s.entry.Intent
	if err := s.commit(ctx, c); err != nil {
		return err
	}
	if _, err := s.m.saveChange(toSave, false); err != nil {
		back, failure := s.plan(c.dev, before, before.Settings != nil && before.Settings.Replace)
		if failure == nil {
			failure = s.commit(context.Background(), back)
		}
		return errors.Join(err, failure)
	}
	s.follower = follower{}
	s.follow(ctx, c.dev)
	return nil
}

// notes tells a person what a change does besides putting settings in force.
func (s *slot) notes(c *change) (notes []string) {
	for _, dir := range queue.Directions() {
		about := fmt.Sprintf("%s %s: ", c.dev.Name, dir)
		if plan := c.plans[dir]; plan.Saved != nil {
			notes = append(notes, about+"takes the place of "+strings.Join(plan.Displaces, ", ")+" until detach")
		}
		if s.entry.Manages(dir) && c.intent.Settings != nil && !c.intent.Manages(dir) {
			notes = append(notes, about+"no longer shaped")
		}
	}
	if s.stray {
		notes = append(notes, c.dev.Name+": it had a queue of ours that the journal lacked; detach will leave the kernel's default")
	}
	if next := c.intent.Settings; next != nil && c.intent.Trial == nil {
		if text := handOverText(s.m.file.Load(), c.dev, next.Source); text != "" {
			notes = append(notes, text)
		}
	}
	if trial := c.intent.Trial; trial != nil && trial.OfSet {
		keys := slices.Sorted(maps.Keys(trial.Then.Given.Changes(c.intent.Settings.Given)))
		notes = append(notes, fmt.Sprintf("%s: the change of %s is undone in %s; to keep it, set it again without --for",
			c.dev.Name, strings.Join(keys, ", "), (trial.Until-machine.SinceBoot()).Round(time.Second)))
	} else if trial != nil {
		end := "detaches"
		if trial.Then != nil {
			end = "returns to the earlier settings"
		}
		notes = append(notes, fmt.Sprintf("%s: %s in %s; to keep this, attach again without --for",
			c.dev.Name, end, (trial.Until-machine.SinceBoot()).Round(time.Second)))
	}
	return notes
}

// unprefixed drops the device's name from the front of an error, where the
// command is about to put it.
type unprefixed struct {
	error
	name string
}

func (u unprefixed) Error() string { return strings.TrimPrefix(u.error.Error(), u.name+": ") }
func (u unprefixed) Unwrap() error { return u.error }
