package runner

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"aqmctl/testenv/scenario"
	"aqmctl/testenv/variant"
)

func TestEveryBuiltInScenarioSuitsEveryAlgorithm(t *testing.T) {
	for _, name := range scenario.Names() {
		for _, algos := range [][]string{nil, variant.Names()} {
			if _, err := Plan(Request{Scenario: name, Algos: algos, Runs: 1}); err != nil {
				t.Errorf("%s: %v", name, err)
			}
		}
	}
}

func TestPlanOrderAndSettings(t *testing.T) {
	jobs, err := Plan(Request{
		Scenario: "wdse-paper", Algos: []string{"WDSE:window=16, red:limit=70p"}, Sweeps: []string{"algo.target=8p,9p"}, Runs: 2, Seed: 7,
	})
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, j := range jobs {
		e, err := j.settled().Effective(j.Scenario.Places()[0])
		if err != nil {
			t.Fatal(err)
		}
		s := e.Strings()
		got = append(got, fmt.Sprintf("%d %s %s %s %s%s", j.Seed, j.Variant.Name, s["target"], s["limit"], s["window"], s["max"]))
	}
	want := []string{
		"7 wdse 8p 60p 16", "7 red 8p 70p 15p", "7 wdse 9p 60p 16", "7 red 9p 70p 15p",
		"8 wdse 8p 60p 16", "8 red 8p 70p 15p", "8 wdse 9p 60p 16", "8 red 9p 70p 15p",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestPlanRefuses(t *testing.T) {
	for want, r := range map[string]Request{
		"did you mean bulk":      {Scenario: "blk"},
		"did you mean window":    {Algos: []string{"wdse:windwo=4"}},
		"has no key":             {Algos: []string{"kernel-cake:window=4"}},
		"not a setting here":     {Algos: []string{"auto:algo=red"}},
		"manages no ingress":     {Algos: []string{"auto:ingress.rate=1mbit"}},
		"names nothing":          {Algos: []string{","}},
		"cannot sweep":           {Sweeps: []string{"mtu=1,2"}},
		"has no values":          {Sweeps: []string{"rtt"}},
		"given twice":            {Sweeps: []string{"rtt=1ms"}, Overrides: map[string]string{"rtt": "2ms"}},
		"flows: \"many\" is not": {Sweeps: []string{"flows=1,many"}},
		"more than 10000 runs":   {Sweeps: []string{"flows=1,2"}, Runs: MaxJobs},
	} {
		if r.Runs = max(r.Runs, 1); r.Scenario == "" {
			r.Scenario = "bulk"
		}
		if _, err := Plan(r); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %s", r, err, want)
		}
	}
}
