package reconcile

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"aqmctl/internal/api"
	"aqmctl/internal/machine"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
	"aqmctl/internal/shaper"
	"aqmctl/internal/shaper/tick"
)

// started is the time given for what has never been attached.
var started = time.Now().UTC().Truncate(time.Second)

// blank has empty lists and maps, so that JSON never holds null.
func blank(name string, dir queue.Direction) api.Attachment {
	return api.Attachment{
		Interface: name, Direction: dir, Source: api.FromCommand, Since: started,
		Line:     api.Line{State: api.Fixed, Source: api.NoSource},
		Warnings: []string{}, Given: map[string]string{}, Params: map[string]string{}, Detail: map[string]float64{},
		Tiers: []api.Tier{}, Rules: []api.Rule{},
	}
}

func showSettings(a *api.Attachment, eff settings.Effective) {
	a.Algo, a.Rate, a.Params = eff.Algorithm.Name, int64(eff.Rate), eff.Strings()
	if eff.Following.On {
		a.Line.State = api.Holding
	}
}

// report describes each direction. It asks the kernel, so a tree that has just
// been removed is never called running.
func (s *slot) report() ([]api.Attachment, error) {
	list := []api.Attachment{}
	healths, err := s.healths()
	if err != nil || s.detachedElsewhere(healths) {
		return list, err
	}
	dev, err := s.m.kernel.DeviceAt(s.index)
	if err != nil {
		return list, nil //nolint:nilerr // an attachment ends with its device
	}
	if s.entry.Settings == nil && s.failure != nil {
		section, _ := s.file.Match(dev.Name, dev.AltNames...)
		list = waitingFor(dev.Name, section, s.failureText())
		for i := range list {
			if dev.Up {
				list[i].State = api.Failed
			}
		}
		return list, nil
	}
	effs, _ := s.resolve(s.entry.Intent, dev) // s.trouble has the error
	for _, dir := range queue.Directions() {
		health, built := healths[dir]
		if !built && !s.entry.Manages(dir) || health.State == queue.Gone {
			continue
		}
		a := s.heading(dev.Name, dir)
		if side := s.sides[dir]; side != nil {
			showSettings(&a, side.eff)
		} else if eff, ok := effs[dir]; ok {
			showSettings(&a, eff)
		} else if s.entry.Manages(dir) {
			a.Algo = s.entry.Settings.Given.AlgorithmName(dir)
		}
		a.Warnings = append(a.Warnings, health.Warnings...)
		switch {
		case !s.stray && !s.entry.Manages(dir):
			a.State, a.Reason = api.Failed, "an attach or a detach has not finished; aqmctl detach clears what is left of it"
		case !built:
			a.State, a.Reason = api.Displaced, s.displacedText(s.entry.Displaced[dir])
		case health.State == queue.Displaced:
			a.State, a.Reason = api.Displaced, s.displacedText(health.Reason)
		default:
			s.measure(&a, dir, dev)
			s.showBatches(&a, effs[dir])
			if health.Bypass != "" {
				a.State, a.Reason = api.Failed, health.Bypass
			}
		}
		list = append(list, a)
	}
	return list, nil
}

func (s *slot) heading(name string, dir queue.Direction) api.Attachment {
	a := blank(name, dir)
	a.Since = s.entry.Began()
	if given := s.entry.Settings; given != nil {
		a.Source, a.Labels, a.Given = given.Source, given.Labels, given.Given
	}
	if trial := s.entry.Trial; trial != nil {
		a.Until = time.Now().Add(trial.Until - machine.SinceBoot()).UTC().Round(time.Second)
		if s.m.loop == nil {
			a.Warnings = append(a.Warnings, "with no daemon at work, nothing will undo it when its time is up")
		}
	}
	return a
}

// measure fills in the state and the figures of a direction whose tree is whole.
func (s *slot) measure(a *api.Attachment, dir queue.Direction, dev queue.Device) {
	side := s.sides[dir]
	if side == nil {
		a.State, a.Reason = api.Fallback, s.unattendedText()
		if r, err := s.m.kernel.Peek(s.entry.Trees[dir]); err == nil {
			showFigures(a, shaper.Report{Status: r, Rate: r.FoundRate})
		} else {
			a.Warnings = append(a.Warnings, "cannot read the counters: "+err.Error())
		}
		return
	}
	r := side.shaper.Report()
	showFigures(a, r)
	switch a.State = api.Running; {
	case !dev.Up && a.Source == api.FromConfig:
		a.State, a.Reason = api.Waiting, "the device is down"
	case !dev.Up:
		a.Warnings = append(a.Warnings, "the device is down")
	case r.Failure != nil:
		a.State, a.Reason = api.Fallback, r.Failure.Error()+"; change any setting to try it again"
	case r.Fallback:
		a.State, a.Reason = api.Fallback, "the daemon has fallen behind, so a simpler rule keeps the queue short; the machine may be overloaded"
	}
	if s.trouble != nil {
		a.Warnings = append(a.Warnings, s.trouble.Error())
	}
	if s.failure != nil && !s.applied {
		a.Warnings = append(a.Warnings, "the config file's settings are not in force: "+s.failureText())
	}
	if unseen := side.arrivals.compare(dev, r.Counters); dir == queue.Ingress && unseen > 0 {
		a.Warnings = append(a.Warnings, fmt.Sprintf(
			"the device has received %d packets and none came through this queue; another filter or an offload takes them first", unseen))
	}
}

func showFigures(a *api.Attachment, r shaper.Report) {
	if r.Line.State != "" {
		a.Line = api.Line{State: api.LineState(r.Line.State), DelayUS: r.Line.Delay.Microseconds(), Source: r.Line.Source}
	}
	if a.Line.Follows() {
		a.Rate = int64(r.Rate)
	}
	n := r.Counters
	a.Queue = api.Queue{Packets: r.Packets, Bytes: int64(r.Bytes), DelayUS: r.Delay.Microseconds(), Lanes: r.Lanes, Flows: r.Flows, Source: string(r.Source)}
	a.Delays = api.Delays{Bounds: tick.DelayBounds[:], Counts: r.Delays.Counts[:], SumSeconds: r.Delays.SumSeconds}
	a.Probability = float64(r.Probability)
	a.Counters = api.Counters{
		Offered: n.Offered, SentPackets: n.SentPackets, SentBytes: n.SentBytes,
		DroppedAQM: n.DroppedAQM, DroppedOverflow: n.DroppedOverflow, Marked: n.Marked, Fast: n.Fast,
		DroppedController: n.DroppedAQM - n.DroppedFallback, DroppedFallback: n.DroppedFallback, ThinnedAcks: n.Thinned,
	}
	a.Calls = api.Calls{Active: r.Calls, Bytes: n.CallBytes}
	showPolicy(a, r.Tiers, r.Rules)
	for name, value := range r.Detail {
		if !math.IsNaN(value) && !math.IsInf(value, 0) { // JSON has no spelling for those
			a.Detail[name] = value
		}
	}
	for _, warning := range r.Warnings {
		if !slices.Contains(a.Warnings, warning) {
			a.Warnings = append(a.Warnings, warning)
		}
	}
}

func (s *slot) unattendedText() string {
	const mend = "so its settings are not known; aqmctl attach takes it over, and aqmctl detach removes it"
	switch {
	case s.stray && s.corrupt != nil:
		return s.corrupt.Error() + ", " + mend
	case s.stray:
		return "its journal is missing, " + mend
	case s.m.loop == nil:
		return s.m.absence
	case s.lacking() != "":
		return fmt.Sprintf("this daemon has no algorithm %q, so a simpler rule keeps the queue short; "+
			"set another algo, or stop this daemon and start the program that has that one", s.lacking())
	case s.trouble != nil:
		return "the daemon cannot adopt it yet: " + s.trouble.Error()
	}
	return "the daemon is about to adopt it"
}

// lacking names the algorithm that the settings ask for, if this program has none such.
func (s *slot) lacking() string {
	if s.entry.Settings == nil {
		return ""
	}
	name, _ := s.entry.Settings.Given.Lacking()
	return name
}

func (s *slot) displacedText(reason string) string {
	switch {
	case s.source() != api.FromConfig || s.file == nil:
		return reason + "; aqmctl attach puts it back"
	case s.failure != nil:
		return reason + "; " + s.failureText()
	case s.tries > maxTries:
		return fmt.Sprintf("%s, again after %d restorations; stop the tool that does it, then run aqmctl reload", reason, maxTries)
	}
	return reason
}

func (s *slot) failureText() string {
	text := unprefixed{s.failure, s.name}.Error()
	if errors.Is(s.failure, queue.ErrRefused) {
		text = strings.Replace(text, "--replace", "replace = true", 1)
	}
	if s.tries >= maxTries {
		text += "; aqmctl reload tries again"
	}
	return text
}

// foresee describes what a change would put in force.
func (s *slot) foresee(c *change) []api.Attachment {
	list := []api.Attachment{}
	for _, dir := range queue.Directions() {
		eff, managed := c.effs[dir]
		if !managed {
			continue
		}
		a := blank(c.dev.Name, dir)
		a.Source, a.Labels, a.Given = c.intent.Settings.Source, c.intent.Settings.Labels, c.intent.Settings.Given
		a.State, a.Reason = api.Planned, "dry run"
		a.Warnings = slices.Concat(a.Warnings, c.plans[dir].Warnings, s.m.kernel.Foresee(c.dev, dir, shaper.ShapeOf(eff, dir)))
		showSettings(&a, eff)
		s.showBatches(&a, eff)
		list = append(list, a)
	}
	return list
}
