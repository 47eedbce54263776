package scenario

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"aqmctl/control/units"
)

// Overrides lists the keys that With takes.
func Overrides() []string { return []string{"rate", "rtt", "flows", "cc", "duration"} }

// With returns a copy of the scenario with some of the Overrides changed.
func (s *Scenario) With(changes map[string]string) (*Scenario, error) {
	c := *s
	c.Groups, c.Link.Detours = slices.Clone(s.Groups), slices.Clone(s.Link.Detours)
	for _, steps := range []*[]Step{&c.Link.Steps, &c.Link.Modem.Steps, &c.Link.ReverseModem.Steps} {
		*steps = slices.Clone(*steps)
	}
	setters := map[string]func(string) error{
		"rate": c.setRate, "rtt": c.setRTT, "flows": c.setFlows, "cc": c.setCC, "duration": c.setDuration,
	}
	for _, key := range Overrides() {
		if value, ok := changes[key]; ok {
			if err := setters[key](strings.TrimSpace(value)); err != nil {
				return nil, fmt.Errorf("%s: %w", key, err)
			}
		}
	}
	for i := range c.Groups {
		c.Groups[i].follow(c.Link)
	}
	key, err := c.checkTimes()
	for i := 0; i < len(c.Groups) && err == nil; i++ {
		key, err = c.checkGroup(&c.Groups[i])
	}
	if err != nil {
		return nil, fmt.Errorf("%s, as overridden: %s: %w", s.Name, key, err)
	}
	return &c, nil
}

// setRate scales every other rate of the link and the modems along with the first rate.
func (s *Scenario) setRate(value string) error {
	rate, err := linkRate(value)
	if err != nil {
		return err
	}
	l := &s.Link
	by := float64(rate) / float64(l.Rate)
	for _, r := range []*units.Rate{&l.ReverseRate, &l.Modem.Rate, &l.ReverseModem.Rate} {
		*r = scaleRate(*r, by)
	}
	for _, each := range l.lines() {
		for i := range each.Steps {
			each.Steps[i].Rate = scaleRate(each.Steps[i].Rate, by)
		}
	}
	l.Rate = rate
	return nil
}

// setRTT leaves alone the groups that name a round trip of their own.
func (s *Scenario) setRTT(value string) (err error) {
	if !slices.ContainsFunc(s.Groups, func(g Group) bool { return !g.ownRTT }) {
		return errors.New("every group of flows has its own: change them in the file")
	}
	s.Link.RTT, err = span(0, MaxRTT)(value)
	return err
}

// setFlows makes the bulk and video groups add up to n, in their proportions.
func (s *Scenario) setFlows(value string) error {
	n, err := whole(1, MaxFlows)(value)
	if err != nil {
		return err
	}
	total, seen := s.totalLongFlows(), 0
	if total == 0 {
		return errors.New("the scenario has no bulk or video flows")
	}
	upTo := func(flows int) int { return (flows*n + total - 1) / total }
	for i := range s.Groups {
		if g := &s.Groups[i]; g.Kind.Long() {
			g.Count, seen = upTo(seen+g.Count)-upTo(seen), seen+g.Count
		}
	}
	s.Groups = slices.DeleteFunc(s.Groups, func(g Group) bool { return g.Count == 0 })
	return nil
}

func (s *Scenario) totalLongFlows() (n int) {
	for _, g := range s.Groups {
		if g.Kind.Long() {
			n += g.Count
		}
	}
	return n
}

func (s *Scenario) setCC(value string) error {
	if !slices.ContainsFunc(s.Groups, func(g Group) bool { return g.Kind.TCP() }) {
		return errors.New("the scenario has no TCP flows")
	}
	cc, err := congestionControl(value)
	for i := range s.Groups {
		if s.Groups[i].Kind.TCP() {
			s.Groups[i].CC = cc
		}
	}
	return err
}

// setDuration stretches the timeline, except for steps that repeat. The
// warm-up shrinks with a shorter run and does not grow with a longer one.
func (s *Scenario) setDuration(value string) error {
	d, err := span(shortestRun, MaxDuration)(value)
	if err != nil {
		return err
	}
	scale := func(t time.Duration) time.Duration {
		return min(d, time.Duration(math.Round(float64(t)/float64(s.Duration)*float64(d))))
	}
	for i := range s.Groups {
		g := &s.Groups[i]
		g.Start, g.Stop, g.Spread = scale(g.Start), scale(g.Stop), min(g.Spread, scale(g.Spread))
	}
	for _, each := range s.Link.lines() {
		for i := 0; i < len(each.Steps) && each.Repeat == 0; i++ {
			each.Steps[i].At = scale(each.Steps[i].At)
		}
	}
	for i := 0; i < len(s.Link.Detours) && s.Link.DetourRepeat == 0; i++ {
		s.Link.Detours[i].At = scale(s.Link.Detours[i].At)
	}
	s.Warmup = min(s.Warmup, scale(s.Warmup))
	s.Duration = d
	return nil
}
