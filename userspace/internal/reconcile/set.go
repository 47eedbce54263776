package reconcile

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"time"

	"aqmctl/internal/api"
	"aqmctl/internal/machine"
	"aqmctl/internal/settings"
	"aqmctl/userspace/config"
	"aqmctl/userspace/internal/journal"
)

// Set changes some settings of an attached device.
func (m *Manager) Set(ctx context.Context, req api.SetRequest) (api.Result, error) {
	if err := checkLasting(req.For, req.Save); err != nil {
		return api.Result{}, err
	}
	how := manner{replace: req.Replace, dryRun: req.DryRun, save: req.Save}
	return m.request(ctx, req.Interface, how, func(s *slot) (journal.Intent, config.Change, error) {
		intent, err := patchIntent(s.entry.Intent, req)
		if err != nil || !req.Save {
			return intent, config.Change{}, err
		}
		return m.savePatch(intent, req.Patch)
	})
}

// patchIntent leaves old as it is.
func patchIntent(old journal.Intent, req api.SetRequest) (intent journal.Intent, err error) {
	if old.Settings == nil {
		return old, errors.New("it is not attached, or its settings were lost; give them all with aqmctl attach")
	}
	if intent.Settings, err = patchSettings(old.Settings, req); err != nil {
		return old, err
	}
	switch trial := old.Trial; {
	case req.For > 0 && !intent.Settings.Given.ManagesAny():
		return old, api.Invalidf("a detach cannot undo itself, so leave out --for, or keep one direction")
	case trial != nil && !trial.OfSet:
		// All the settings are on trial. Saving keeps them, and a time can only shorten it.
		if req.For > 0 {
			intent.Trial = &journal.Trial{Until: min(trial.Until, machine.SinceBoot()+req.For), Then: trial.Then}
		} else if !req.Save {
			intent.Trial = trial
		}
		return intent, nil
	case req.For > 0:
		intent.Trial = beginTrial(old, intent.Settings, req)
	case trial != nil:
		// What is set for good is also what to return to.
		then, err := patchSettings(trial.Then, req)
		if err != nil {
			return old, fmt.Errorf("that only works with the keys that --for will undo; give those again too: %w", err)
		}
		intent.Trial = &journal.Trial{Until: trial.Until, Then: then, OfSet: true}
	}
	if intent.Trial != nil && maps.Equal(intent.Trial.Then.Given, intent.Settings.Given) {
		intent.Trial = nil
	}
	return intent, nil
}

// beginTrial gives all the keys on trial one deadline, and lets none stay for longer than was asked.
func beginTrial(old journal.Intent, next *journal.Settings, req api.SetRequest) *journal.Trial {
	trial := &journal.Trial{Until: machine.SinceBoot() + req.For, Then: old.Settings, OfSet: true}
	if old.Trial != nil {
		trial.Then = old.Trial.Then
		if alone, err := trial.Then.Given.Patch(req.Patch); err != nil || !maps.Equal(alone, next.Given) {
			trial.Until = min(trial.Until, old.Trial.Until)
		}
	}
	return trial
}

func patchSettings(old *journal.Settings, req api.SetRequest) (*journal.Settings, error) {
	next := *old
	var err error
	if next.Given, err = old.Given.Patch(req.Patch); err != nil {
		return nil, err
	}
	next.Replace = next.Replace || req.Replace
	if next.Source == api.FromConfig {
		return next.Over(old.Section()), nil
	}
	return &next, nil
}

// savePatch works out what to save, and makes the intent a config's. Of a device that has a
// section only the patch is saved, and of any other all that is not on trial.
func (m *Manager) savePatch(intent journal.Intent, patch settings.Given) (_ journal.Intent, c config.Change, err error) {
	lasting := intent.Settings
	if intent.Trial != nil {
		lasting = intent.Trial.Then
	}
	c = config.Change{Given: lasting.Given, Replace: lasting.Replace}
	complete := func(given settings.Given) (settings.Given, error) { return given, nil }
	switch {
	case lasting.Source == api.FromCNI:
		return intent, c, api.Invalidf("a pod's settings come from its network's config, and cannot be saved")
	case lasting.Source == api.FromCommand:
		complete = m.store.Complete
		c.Given, err = complete(lasting.Given)
	case len(patch) > 0:
		c.Patch = patch
		if c.Given, err = lasting.Section().Patch(patch); err != nil {
			err = fmt.Errorf("that only works with keys that are not saved; give those again too: %w", err)
		}
	}
	asSaved := func(old *journal.Settings) *journal.Settings {
		given, failure := complete(old.Given)
		err = errors.Join(err, failure)
		return journal.Settings{Source: api.FromConfig, Labels: old.Labels, Given: given, Replace: old.Replace}.Over(c.Given)
	}
	if err != nil {
		return intent, c, err
	}
	if intent.Settings = asSaved(intent.Settings); intent.Trial != nil {
		intent.Trial = &journal.Trial{Until: intent.Trial.Until, Then: asSaved(lasting), OfSet: true}
	}
	return intent, c, err
}

func checkLasting(span time.Duration, save bool) error {
	switch {
	case span < 0 || span > maxTrial:
		return api.Invalidf("--for is out of range; give at most %.0fh", maxTrial.Hours())
	case span > 0 && save:
		return api.Invalidf("--for and --save do not go together: try it with --for, then keep it with --save")
	}
	return nil
}
