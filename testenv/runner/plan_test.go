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
		`unknown key "mut"`:      {Sweeps: []string{"link.mut=1000,1500"}},
		"1 to 2, bulk, probe":    {Sweeps: []string{"flows.count=1,2"}},
		"holds several values":   {Sweeps: []string{"link=1,2"}},
		"rate would undo":        {Sweeps: []string{"link.rate=1mbit,2mbit"}, Overrides: map[string]string{"rate": "3mbit"}},
		"does not change a run":  {Sweeps: []string{"description=a,b"}},
		"window":                 {Sweeps: []string{"algo.window=4,8"}, Algos: []string{"taildrop,kernel-pie"}},
		"windwo":                 {Sweeps: []string{"algo.windwo=4,8"}, Algos: []string{"kernel-pie,wdse"}},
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

func TestAVariantWithoutTheSweptKeyRunsOnceAsABaseline(t *testing.T) {
	jobs, err := Plan(Request{
		Scenario: "bulk", Algos: []string{"wdse,taildrop,kernel-pie,wdse:window=4"}, Sweeps: []string{"rtt=10ms,20ms", "algo.window=8,16"}, Runs: 1,
	})
	var got, want []string
	for _, j := range jobs {
		got = append(got, j.String())
	}
	for _, rtt := range []string{" rtt=10ms", " rtt=20ms"} {
		want = append(want, "bulk wdse"+rtt+" algo.window=8", "bulk taildrop"+rtt, "bulk kernel-pie"+rtt, "bulk wdse:window=4"+rtt, "bulk wdse"+rtt+" algo.window=16")
	}
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestAnyKeyOfAScenarioCanBeSwept(t *testing.T) {
	for sweep, c := range map[string]struct {
		of   func(*scenario.Scenario) string
		want string
	}{
		"warmup=1s,2s":                 {func(s *scenario.Scenario) string { return s.Warmup.String() }, "1s 2s"},
		"link.mtu=576,9000":            {func(s *scenario.Scenario) string { return fmt.Sprint(s.Groups[0].Packet) }, "576 9000"},
		"Link.Reverse_Rate=1mbit":      {func(s *scenario.Scenario) string { return s.Link.ReverseRate.String() }, "1mbit"},
		"tcp.sack=on,off":              {func(s *scenario.Scenario) string { return fmt.Sprint(s.TCP.NoSACK) }, "false true"},
		"flows.bulk.count=3,5":         {func(s *scenario.Scenario) string { return fmt.Sprint(s.Groups[0].Count) }, "3 5"},
		"flows.2.dscp=EF,af41,0x2d,10": {func(s *scenario.Scenario) string { return fmt.Sprint(s.Groups[1].DSCP) }, "46 34 45 10"},
		"settings.limit=30p,40p":       {func(s *scenario.Scenario) string { return s.Settings["limit"] }, "30p 40p"},
	} {
		jobs, err := Plan(Request{Scenario: "bulk", Algos: []string{"taildrop"}, Sweeps: []string{sweep}, Runs: 1})
		var got []string
		for _, j := range jobs {
			got = append(got, c.of(j.Scenario))
		}
		if err != nil || strings.Join(got, " ") != c.want {
			t.Errorf("%s: got %q, %v", sweep, got, err)
		}
	}
}
