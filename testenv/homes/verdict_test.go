package homes

import (
	"maps"
	"math"
	"slices"
	"strings"
	"testing"

	"aqmctl/testenv/result"
	"aqmctl/testenv/scenario"
)

func TestEachMarginIsAsStated(t *testing.T) {
	reference := result.Summary{UseDown: 88, UseUp: 80, Game: 10, CallLossDown: 0, CallLossUp: 20, CallRateUp: 2, Stalls: 1, Page: 200, ShareDown: 100, ShareUp: 80}
	for name, c := range map[string]struct {
		margin margin
		// limits are the worst values that pass. A measure without one is not judged.
		limits result.Summary
	}{
		"lost":               {lostMargin(true), result.Summary{UseDown: 85, UseUp: 77, Game: 13, CallLossDown: 0.5, CallLossUp: 20.5, Stalls: 2, Page: 230, ShareDown: 85, ShareUp: 68}},
		"lost, no setting":   {lostMargin(false), result.Summary{UseDown: 78, UseUp: 70, Game: 20, CallLossDown: 0.5, CallLossUp: 20.5, Stalls: 2, Page: 230, ShareDown: 85, ShareUp: 68}},
		"lost, over noise":   {lostMargin(true).overNoise(true), result.Summary{UseDown: 85, UseUp: 77, Game: 13, CallLossDown: 0.5, CallLossUp: 25, Stalls: 2, Page: 230, ShareDown: 85, ShareUp: 68}},
		"harmed, moving":     {harmedMargin(true).overNoise(false), result.Summary{UseDown: 66, UseUp: 60, Game: 14, CallLossDown: 0.5, CallLossUp: 25, Stalls: 2}},
		"harmed":             {harmedMargin(true), result.Summary{UseDown: 66, UseUp: 60, Game: 13, CallLossDown: 0.5, CallLossUp: 20.5, Stalls: 2}},
		"harmed, no setting": {harmedMargin(false), result.Summary{UseDown: 66, UseUp: 60, Game: 20, CallLossDown: 0.5, CallLossUp: 20.5, Stalls: 2}},
	} {
		for _, m := range measures {
			by := func(value float64) []result.Key {
				ours := maps.Clone(reference)
				if ours[m.Key] = value; math.IsNaN(value) {
					delete(ours, m.Key)
				}
				return judge(&Row{Measures: ours}, &Row{Measures: reference}, c.margin).By
			}
			limit, judged := c.limits[m.Key]
			step, named := 0.01*float64(m.Better), []result.Key{m.Key}
			if !judged && len(by(0))+len(by(1e6)) > 0 {
				t.Errorf("%s: %s is judged", name, m.Key)
			}
			if judged && (len(by(limit+step)) > 0 || !slices.Equal(by(limit-step), named) || !slices.Equal(by(math.NaN()), named)) {
				t.Errorf("%s: %s gives %v just within %g, %v just past it, and %v when it is missing", name, m.Key, by(limit+step), limit, by(limit-step), by(math.NaN()))
			}
		}
	}
}

func TestSharesAreOnlyAmongBusyHostsAndUseIsOfTheLine(t *testing.T) {
	const text = `duration = "10s"; warmup = "2s"; [link]; rate = "9mbit"; [remote.slow]; rate = "1mbit"
[modem]; position = "before"; rate = "5mbit"; steps = [{ at = "2s", rate = "20mbit" }]; [modem.reverse]; rate = "2mbit"
[[flows]]; kind = "bulk"; host = "a"; [[flows]]; kind = "web"; host = "a"; [[flows]]; kind = "bulk"; host = "b"; [[flows]]; kind = "tv"; host = "c"
[[flows]]; kind = "bulk"; host = "d"; remote = "slow"; [[flows]]; kind = "bulk"; host = "c"; direction = "reverse"`
	s, err := scenario.Parse("s.toml", []byte(strings.ReplaceAll(text, "; ", "\n")))
	if err != nil {
		t.Fatal(err)
	}
	got := Home{Scenario: s}.measure(result.Summary{
		"host.a.mbit_per_s": 9, "host.b.mbit_per_s": 3, "host.c.mbit_per_s": 2, "host.d.mbit_per_s": 1, "reverse_host.c.mbit_per_s": 1,
		result.ProbeDelayP95: 3, result.ReverseProbeDelayP95: 4,
	})
	if want := (result.Summary{UseDown: 75, UseUp: 50, ShareDown: 50, Game: 7}); !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
