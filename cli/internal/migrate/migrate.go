// Package migrate moves an OpenWrt router over from sqm-scripts, cake-autorate or qosmate,
// and back. All that a move will change is recorded before the first change, so one
// undoing serves a move that has failed, one that was cut short, and a change of mind.
package migrate

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"aqmctl/cli/internal/importer"
	"aqmctl/internal/api"
	"aqmctl/internal/machine"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
)

// A Move is worked out, and not yet made.
type Move struct {
	// Links are to be shaped. Kept names those that aqmctl's config has already, and that stay as it has them.
	Links importer.Config
	Kept  []string

	record record
}

// Tools names what the move turns off.
func (m *Move) Tools() (names []string) {
	for _, s := range m.record.Services {
		names = append(names, s.Name)
	}
	return names
}

// Plan reads the router's set-up. It changes nothing.
func Plan(ctx context.Context, daemon api.Daemon) (*Move, error) {
	if !machine.IsOpenWrt() {
		return nil, errors.New("this is not OpenWrt; aqmctl import writes the same settings, and the old shaper is yours to stop")
	}
	if _, err := readRecord(); err == nil {
		return nil, errors.New("this router has been moved over already; aqmctl migrate --undo moves it back")
	} else if !errors.Is(err, os.ErrNotExist) {
		return nil, err
	}
	m := &Move{record: record{Version: recordVersion}}
	found, err := m.survey()
	if err != nil {
		return nil, err
	}
	status, err := daemon.Status(ctx, api.StatusRequest{})
	if err != nil {
		return nil, err
	}
	for _, a := range status.Attachments {
		if a.Source != api.FromConfig && slices.Contains(m.record.Devices, a.Interface) {
			return nil, fmt.Errorf("a command holds %s; run aqmctl detach %[1]s first", a.Interface)
		}
	}
	return m, m.planConfig(found)
}

// planConfig adds the links to aqmctl's config, but for those that it has. They get its defaults, such as batch.
func (m *Move) planConfig(found shaping) error {
	before, err := os.ReadFile(settings.UCIConfig)
	if err != nil {
		return err
	}
	text, err := settings.ReadConfig(settings.UCIConfig)
	if err != nil {
		return err
	}
	has, err := configured()
	if err != nil {
		return err
	}
	defaults, err := settings.UCIDefaults(settings.UCIConfig, text)
	if err != nil {
		return err
	}
	for _, link := range m.Links {
		if slices.Contains(has, link.Name) {
			m.Kept = append(m.Kept, link.Name)
			continue
		}
		given, err := defaults.Patch(link.Given())
		if err == nil {
			text, err = settings.PutUCIInterface(settings.UCIConfig, text, link.Name, given, found.stays[link.Name])
		}
		if err != nil {
			return err
		}
	}
	m.record.Config = file{Path: settings.UCIConfig, Before: string(before), After: string(text)}
	return nil
}

// configured lists the devices that aqmctl's config files give a rate.
func configured() (devices []string, err error) {
	for _, path := range []string{settings.UCIConfig, settings.DefaultConfig} {
		config, err := settings.LoadConfig(path)
		if errors.Is(err, os.ErrNotExist) {
			continue
		} else if err != nil {
			return nil, err
		}
		for _, section := range config.Interfaces {
			if section.Network != "" {
				section.Name, _ = machine.NetworkDevice(section.Network) // one that is down has no device
			}
			if section.Given.ManagesAny() {
				devices = append(devices, section.Name)
			}
		}
	}
	return devices, nil
}

// Make moves the router over, and returns the queues that then run. If that fails, or ctx
// ends, it puts everything back.
func (m *Move) Make(ctx context.Context, daemon api.Daemon) ([]api.Attachment, error) {
	wasEnabled := ours.enabled()
	if err := m.record.write(); err != nil {
		return nil, err
	}
	running, err := m.switchOver(ctx, daemon)
	if err == nil {
		return running, nil
	}
	_, failure := m.record.undo(context.WithoutCancel(ctx), daemon)
	if !wasEnabled {
		failure = errors.Join(failure, ours.run("disable"))
	}
	if failure != nil {
		return nil, fmt.Errorf("%w; putting things back failed too (aqmctl migrate --undo tries again): %w", err, failure)
	}
	return nil, fmt.Errorf("%w; everything was put back", err)
}

func (m *Move) switchOver(ctx context.Context, daemon api.Daemon) ([]api.Attachment, error) {
	// cake-autorate goes before the cakes that it sets, and each before its config says that it is off.
	for _, s := range slices.Backward(m.record.Services) {
		if err := errors.Join(s.run("stop"), s.run("disable"), ctx.Err()); err != nil {
			return nil, err
		}
	}
	for _, f := range append(slices.Clip(m.record.Files), m.record.Config) {
		if err := f.write(f.After); err != nil {
			return nil, err
		}
	}
	if err := ours.run("enable"); err != nil {
		return nil, err
	}
	// A daemon that is just starting does not answer, but reads the config all the same.
	refusal := ours.run("reload")
	const patience, pause = 10 * time.Second, 200 * time.Millisecond
	for end := time.Now().Add(patience); ; time.Sleep(pause) {
		running, err := m.shaped(ctx, daemon)
		switch {
		case ctx.Err() != nil:
			return nil, errors.New("interrupted")
		case err == nil:
			return running, nil
		case refusal != nil && daemon.Ready(ctx) == nil && time.Until(end) < patience-5*pause:
			return nil, refusal
		case time.Now().After(end):
			return nil, errors.Join(refusal, err)
		}
	}
}

// shaped wants each direction to run, unless its device is absent or down, and at least one.
func (m *Move) shaped(ctx context.Context, daemon api.Daemon) (list []api.Attachment, err error) {
	status, err := daemon.Status(ctx, api.StatusRequest{})
	if err != nil {
		return nil, err
	}
	for _, link := range m.Links {
		for _, dir := range queue.Directions() {
			i := slices.IndexFunc(status.Attachments, func(a api.Attachment) bool { return a.Interface == link.Name && a.Direction == dir })
			if i < 0 && link.Given().Manages(dir) && !slices.Contains(m.Kept, link.Name) {
				return nil, fmt.Errorf("%s %s is not shaped", link.Name, dir)
			} else if i >= 0 {
				list = append(list, status.Attachments[i])
			}
		}
	}
	for _, a := range list {
		if a.State != api.Running && a.State != api.Waiting {
			return nil, fmt.Errorf("%s %s is not shaped: %s", a.Interface, a.Direction, a.Reason)
		}
	}
	if !slices.ContainsFunc(list, func(a api.Attachment) bool { return a.State == api.Running }) {
		return nil, fmt.Errorf("%s is absent or down, so nothing shows that it would be shaped; try again when the link is up", m.Links[0].Name)
	}
	return list, nil
}
