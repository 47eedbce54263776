package control

import (
	"maps"
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"

	"aqmctl/control/units"
)

func drawValue(t *rapid.T, row Param) string {
	switch row.Kind {
	case KindDepth:
		return formatNumber(float64(rapid.IntRange(1, 5000).Draw(t, row.Name))) +
			rapid.SampledFrom([]string{"us", "ms", "p", "b", "kb"}).Draw(t, "unit")
	case KindChoice:
		return rapid.SampledFrom(row.Choices).Draw(t, row.Name)
	case KindTime:
		return units.FormatDuration(time.Duration(rapid.Int64Range(int64(row.low), int64(row.high)).Draw(t, row.Name)))
	case KindCount:
		return formatNumber(float64(rapid.IntRange(int(row.low), int(row.high)).Draw(t, row.Name)))
	default:
		return formatNumber(rapid.Float64Range(row.low, row.high).Draw(t, row.Name))
	}
}

// drawParams gives rows values one by one, and keeps those that Resolve accepts.
func drawParams(t *rapid.T, a *Algorithm) Params {
	link := Link{
		Rate:  units.Rate(rapid.Int64Range(16e3, 800e9).Draw(t, "rate")),
		Frame: units.Size(rapid.IntRange(68, 65550).Draw(t, "frame")),
	}
	given := map[string]string{}
	for _, row := range a.Params {
		if rapid.Bool().Draw(t, "given") {
			given[row.Name] = drawValue(t, row)
			if _, err := a.Resolve(link, given); err != nil {
				delete(given, row.Name)
			}
		}
	}
	p, err := a.Resolve(link, given)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// anySample holds nonsense too: negative queues, no rate, times of centuries.
var anySample = rapid.Make[Sample]()

func TestAnySamplesGiveAProbability(t *testing.T) {
	for _, a := range Algorithms() {
		t.Run(a.Name, rapid.MakeCheck(func(t *rapid.T) {
			p := drawParams(t, a)
			c := a.New(p)
			step := func(s *Sample) {
				d := c.Step(s)
				if !(d.Probability >= 0 && d.Probability <= 1 && d.DropAbove >= 0 && d.DropAbove <= 1) {
					t.Fatalf("decided %+v", d)
				}
			}
			t.Repeat(map[string]func(*rapid.T){
				"wild":  func(t *rapid.T) { step(new(anySample.Draw(t, "sample"))) },
				"plain": func(t *rapid.T) { step(standing(p, rapid.IntRange(0, 2000).Draw(t, "queue"), p.link.Frame)) },
				"tune":  func(t *rapid.T) { p = drawParams(t, a); c.Tune(p) },
				"reset": func(t *rapid.T) { c.Reset(units.Probability(rapid.Float64Range(0, 1).Draw(t, "p"))) },
				"": func(t *rapid.T) {
					for name, value := range stateOf(c) {
						if math.IsNaN(value) || math.IsInf(value, 0) {
							t.Fatalf("%s is %v", name, value)
						}
					}
				},
			})
		}))
	}
}

// eachLaw runs a test on every algorithm that ever gives a probability.
func eachLaw(t *testing.T, keys string, test func(t *testing.T, c Controller, p Params)) {
	for _, a := range Algorithms() {
		if a != taildropAlgorithm {
			t.Run(a.Name, func(t *testing.T) {
				c, p := buildSpec(t, testLink, a.Name+" "+keys)
				test(t, c, p)
			})
		}
	}
}

func TestNothingAllocates(t *testing.T) {
	eachLaw(t, "", func(t *testing.T, c Controller, p Params) {
		s := standing(p, 50, 1500)
		report := func(string, float64) {}
		if n := testing.AllocsPerRun(50, func() { c.Step(s); c.State(report); c.Reset(0.1) }); n != 0 {
			t.Errorf("%v allocations", n)
		}
	})
}

func TestAnIdleSpellUnwinds(t *testing.T) {
	for _, idle := range []time.Duration{time.Minute, 10 * 365 * 24 * time.Hour} {
		eachLaw(t, "", func(t *testing.T, c Controller, p Params) {
			if loaded := stepMany(c, standing(p, 200, 1500), 2000); loaded < 0.05 {
				t.Fatalf("a long queue gives only %v", loaded)
			}
			woken := standing(p, 1, 1500)
			woken.Elapsed, woken.Arrivals = idle, []Arrival{{Idle: idle}}
			wantNear(t, "the probability on waking", stepMany(c, woken, 1), 0, 1e-3)
			if again := stepMany(c, standing(p, 200, 1500), 200); again < 0.01 {
				t.Errorf("a new queue gives only %v", again)
			}
		})
	}
}

func TestALateStepIsNotAnIdleSpell(t *testing.T) {
	eachLaw(t, "", func(t *testing.T, c Controller, p Params) {
		s := standing(p, 60, 1500)
		before := stepMany(c, s, 300)
		s.Elapsed = 100 * time.Millisecond
		if after := stepMany(c, s, 1); after < 0.99*before {
			t.Errorf("the probability fell from %v to %v", before, after)
		}
	})
}

func TestSmallPacketsCountByTheTargetsUnit(t *testing.T) {
	eachLaw(t, "target=10ms", func(t *testing.T, c Controller, p Params) {
		wantNear(t, "the probability for 2 ms of small packets", stepMany(c, standing(p, 50, 60), 2000), 0, 0)
	})
	eachLaw(t, "target=10p", func(t *testing.T, c Controller, p Params) {
		if stepMany(c, standing(p, 50, 60), 2000) == 0 {
			t.Error("five times the target gives no drops")
		}
	})
}

func TestALaneIsJudgedByItsShare(t *testing.T) {
	lane := func(p Params, packets int, share units.Rate) *Sample {
		s := standing(p, packets, 1500)
		s.Share, s.Lanes = share, int(p.link.Rate/share)
		return s
	}
	eachLaw(t, "target=20ms", func(t *testing.T, c Controller, p Params) {
		wantNear(t, "the probability with the whole link", stepMany(c, lane(p, 9, testLink.Rate), 3000), 0, 0)
		if stepMany(c, lane(p, 9, testLink.Rate/10), 3000) == 0 {
			t.Error("90 ms at a tenth of the link gives no drops")
		}
		c.Reset(0)
		if got := stepMany(c, lane(p, 1, testLink.Rate/100), 3000); got > 0.2 {
			t.Errorf("one frame in a slow lane gives %v", got)
		}
	})
}

func TestTuneKeepsTheStateAndResetForgetsIt(t *testing.T) {
	eachLaw(t, "", func(t *testing.T, c Controller, p Params) {
		fresh := stateOf(c)
		stepMany(c, standing(p, 40, 1500), 500)
		loaded := stateOf(c)
		if maps.Equal(loaded, fresh) {
			t.Fatalf("the state does not move: %v", loaded)
		}
		if c.Tune(p); !maps.Equal(stateOf(c), loaded) {
			t.Errorf("Tune changed %v to %v", loaded, stateOf(c))
		}
		if c.Reset(0); !maps.Equal(stateOf(c), fresh) {
			t.Errorf("Reset left %v, want %v", stateOf(c), fresh)
		}
	})
}

func TestIntegratorsGoOnFromTheProbabilityInForce(t *testing.T) {
	for _, name := range []string{"nfl", "fem", "fafc", "pi", "pie", "pi2"} {
		c, p := buildSpec(t, testLink, name+" target=5ms")
		c.Reset(0.3)
		wantNear(t, name, stepMany(c, standing(p, 5, 1500), 1), 0.3, 0.03)
	}
}

func BenchmarkStep(b *testing.B) {
	for _, a := range Algorithms() {
		b.Run(a.Name, func(b *testing.B) {
			c, p := buildSpec(b, testLink, a.Name)
			samples := [...]*Sample{standing(p, 3, 1500), standing(p, 9, 1500)}
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				c.Step(samples[i%2])
			}
		})
	}
}
