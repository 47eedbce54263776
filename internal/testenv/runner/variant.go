package runner

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"aqmctl/control/units"
	"aqmctl/internal/direction"
	"aqmctl/internal/settings"
	"aqmctl/internal/testenv/qdisc"
	"aqmctl/internal/testenv/scenario"
)

// A Variant is an algorithm or a kernel peer with settings of its own.
type Variant struct {
	// Text is its spelling, such as "wdse:window=16".
	Text  string
	Name  string
	Given settings.Given
}

func parseVariants(lists []string) ([]Variant, error) {
	var variants []Variant
	for _, text := range splitList(strings.ToLower(strings.Join(lists, ","))) {
		parts := strings.Split(text, ":")
		v := Variant{Text: text, Name: strings.TrimSpace(parts[0])}
		err := scenario.CheckAlgo(v.Name)
		if err != nil {
			return nil, err
		}
		if v.Given, err = settings.ParsePairs(parts[1:]); err != nil {
			return nil, fmt.Errorf("%s: %w", text, err)
		}
		variants = append(variants, v)
	}
	if len(variants) == 0 {
		return nil, errors.New("--algo names nothing: give names such as auto,wdse:window=16")
	}
	return variants, nil
}

func (v Variant) with(swept map[string]string) (Variant, error) {
	v.Given = maps.Clone(v.Given)
	for key, value := range swept {
		if v.Given == nil {
			v.Given = settings.Given{}
		}
		if err := v.Given.Add(key, value); err != nil {
			return v, err
		}
	}
	for key := range v.Given {
		if err := scenario.CheckKey(v.Name, key); err != nil {
			return v, err
		}
	}
	return v, nil
}

// given lays the variant's settings over the scenario's.
func (j Job) given() settings.Given {
	given := settings.Given{}
	maps.Copy(given, j.Scenario.Settings)
	maps.Copy(given, j.Scenario.AlgoSettings[j.Variant.Name])
	maps.Copy(given, j.Variant.Given)
	return given
}

func (j Job) isPeer() bool { return strings.HasPrefix(j.Variant.Name, scenario.PeerPrefix) }

// check resolves the job's settings at the lowest and highest rates it meets.
func (j Job) check() error {
	link := j.Scenario.Link
	rates := []units.Rate{link.Rate}
	for _, step := range link.Steps {
		rates = append(rates, step.Rate)
	}
	for _, rate := range []units.Rate{slices.Min(rates), slices.Max(rates), link.Peak(true)} {
		var err error
		if j.isPeer() {
			_, err = j.peer(rate)
		} else {
			_, err = j.effective(rate)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (j Job) effective(rate units.Rate) (settings.Effective, error) {
	given := j.given()
	given["algo"], given["rate"] = j.Variant.Name, rate.String()
	e, _, err := settings.Resolve(given, direction.Egress, settings.Ethernet(j.Scenario.Link.MTU))
	return e, err
}

// peer takes the settings that the qdisc has. The scenario's common ones may
// hold others, which are meant for our algorithms.
func (j Job) peer(rate units.Rate) (qdisc.Peer, error) {
	p := qdisc.Peer{
		Kind: strings.TrimPrefix(j.Variant.Name, scenario.PeerPrefix),
		Rate: rate, Frame: units.Size(j.Scenario.Link.MTU + scenario.LinkHeader), ECN: true,
	}
	for key, value := range j.given() {
		if !slices.Contains(qdisc.Keys(p.Kind), key) {
			continue
		}
		if err := p.Set(key, value); err != nil {
			return p, err
		}
	}
	return p, nil
}
