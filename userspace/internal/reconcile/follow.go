package reconcile

import (
	"context"
	"fmt"
	"strings"
	"time"

	"aqmctl/internal/api"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
	"aqmctl/userspace/internal/journal"
)

// A config entry is tried at most maxTries times, each within tryWindow of the
// last, so that the daemon does not fight another tool for a device for ever.
const (
	maxTries  = 5
	tryWindow = time.Minute
)

// follower is the part of a slot that follows the config file.
type follower struct {
	file    *settings.Config // the one that the rest is about
	reloads int              // the manager's count when it came
	name    string           // the device's
	section string           // the name or pattern that covers the device, if any
	applied bool             // the section has been put in force; set may have changed it since
	held    bool             // a command detached the device, so leave it until a reload
	failure error            // why the section is not in force
	link    linkState
	tries   int
	lastTry time.Time
	retryAt time.Time
}

// linkState is what, when it changes, makes another try worth while.
type linkState struct {
	up    bool
	mtu   int
	speed int64
}

// sectionFor returns the settings that a file has for a device, if any.
func sectionFor(file *settings.Config, dev queue.Device) (string, *journal.Settings) {
	section, ok := file.Match(dev.Name, dev.AltNames...)
	if !ok || section.Pattern && dev.Loopback || !section.Given.ManagesAny() {
		return "", nil
	}
	return section.Name, &journal.Settings{Source: api.FromConfig, Given: section.Given, Replace: section.Replace}
}

// handOverText explains a section that is not in force because the device is held
// from elsewhere, and is empty if there is none. A pattern is not meant for the
// pods' devices that it happens to fit.
func handOverText(file *settings.Config, dev queue.Device, source api.Source) string {
	holder := map[api.Source]string{api.FromCommand: "a command", api.FromCNI: "the CNI plugin"}[source]
	if file == nil || holder == "" {
		return ""
	}
	section, want := sectionFor(file, dev)
	if want == nil || source == api.FromCNI && strings.ContainsAny(section, "*?[") {
		return ""
	}
	return fmt.Sprintf("%s: %s holds the device, so the config file's section %q is not in force; to hand it over, run aqmctl detach %[1]s, then aqmctl reload",
		dev.Name, holder, section)
}

// follow gives a device what the config file has for it. It leaves alone an
// attachment from anywhere else.
func (s *slot) follow(ctx context.Context, dev queue.Device) {
	file, reloads := s.m.followed()
	if file == nil {
		s.follower = follower{}
		return
	}
	section, want := sectionFor(file, dev)
	if s.file == nil || s.reloads != reloads || s.section != section {
		s.follower = follower{reloads: reloads, section: section}
		if text := handOverText(file, dev, s.source()); text != "" {
			s.m.log.Warn(text)
		}
	}
	s.file, s.name = file, dev.Name
	if link := (linkState{dev.Up, dev.MTU, int64(dev.Speed)}); link != s.link {
		s.link, s.tries, s.retryAt = link, 0, time.Time{}
	}
	switch source := s.source(); {
	case s.held, source != "" && source != api.FromConfig:
		s.failure, s.retryAt = nil, time.Time{}
	case want == nil:
		if source == api.FromConfig && s.m.file.Load() != nil {
			_ = s.detach() // a failure is kept in s.trouble, and tried again
		}
	case !s.applied || source == "":
		intent := s.m.wanted(dev, want)
		s.try(ctx, dev, intent, want.Replace || intent.Settings.Replace)
	case len(s.entry.Displaced) > 0:
		s.try(ctx, dev, s.entry.Intent, want.Replace)
	default:
		s.failure, s.retryAt = nil, time.Time{}
	}
}

func (s *slot) try(ctx context.Context, dev queue.Device, want journal.Intent, replace bool) {
	if s.gaveUp() || time.Now().Before(s.retryAt) {
		return
	}
	if time.Since(s.lastTry) > tryWindow {
		s.tries = 0
	}
	s.tries++
	s.lastTry, s.retryAt = time.Now(), time.Time{}
	c, err := s.plan(dev, want, replace)
	if err == nil {
		err = s.commit(ctx, c)
	}
	if s.failure = err; err == nil {
		if !s.applied {
			s.applied, s.tries = true, 0
		}
		return
	}
	s.m.log.Warn("cannot apply the config file", "interface", dev.Name, "error", err)
	if s.tries < maxTries {
		s.retryAt = s.lastTry.Add(time.Second / 4 << s.tries)
	}
}

// gaveUp reports whether the tries are spent. Those that ended in an attachment
// which then held for tryWindow are forgiven.
func (s *slot) gaveUp() bool {
	if s.tries == maxTries && (s.failure != nil || time.Since(s.lastTry) <= tryWindow) {
		s.tries++
	}
	return s.tries > maxTries
}
