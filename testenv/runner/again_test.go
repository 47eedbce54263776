package runner

import (
	"math"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"aqmctl/control"
	"aqmctl/control/units"
	"aqmctl/testenv/result"
)

func TestASpoiltRunIsMadeAgainWhileThatHelps(t *testing.T) {
	for _, c := range []struct {
		// spoilings says, for each seed, how many of its first tries fall behind.
		spoilings []int
		made      []uint64
		sound     int
	}{
		{[]int{0, 0}, []uint64{0, 1}, 2},
		{[]int{0, 1, 0}, []uint64{0, 1, 2, 1}, 3},
		{[]int{1, 2, 9}, []uint64{0, 1, 2, 0, 1, 2, 1, 2}, 2},
		{[]int{9, 9}, []uint64{0, 1, 0, 1}, 0},
	} {
		var jobs []Job
		for seed := range c.spoilings {
			jobs = append(jobs, Job{Seed: uint64(seed)})
		}
		var made []uint64
		all, err := untilSound(jobs, func(jobs []Job) (runs []*result.Run, _ error) {
			for _, j := range jobs {
				r := &result.Run{Seed: j.Seed}
				if c.spoilings[j.Seed]--; c.spoilings[j.Seed] >= 0 {
					r.Health.Warnings = []string{result.FellBehind + "late"}
				}
				runs, made = append(runs, r), append(made, j.Seed)
			}
			return runs, nil
		}, func([]*result.Run) {})
		if err != nil || !slices.Equal(made, c.made) || len(result.Sound(all)) != c.sound || len(result.LeftOut(all)) != len(made)-c.sound {
			t.Errorf("made %v, want %v; left out %q: %v", made, c.made, result.LeftOut(all), err)
		}
	}
}

// brittle fails once it has run for a while.
type brittle struct {
	nan bool
	age time.Duration
}

func (b *brittle) Step(s *control.Sample) control.Decision {
	if b.age += s.Elapsed; b.age < 100*time.Millisecond {
		return control.Decision{}
	}
	if !b.nan {
		panic("out of ideas")
	}
	return control.Decision{Probability: units.Probability(math.NaN())}
}
func (*brittle) Tune(control.Params)         {}
func (*brittle) Reset(units.Probability)     {}
func (*brittle) State(func(string, float64)) {}

var registerBrittle = sync.OnceValue(func() (err error) {
	for name, nan := range map[string]bool{"panics": false, "nonsense": true} {
		if err == nil {
			err = control.Register(&control.Algorithm{Name: name, Summary: "fails", Params: control.Table(), Build: func() control.Controller { return &brittle{nan: nan} }})
		}
	}
	return err
})

func TestALawThatFailsEndsItsRunAndStoresNothing(t *testing.T) {
	d := newDesk(t)
	if err := registerBrittle(); err != nil {
		t.Fatal(err)
	}
	for law, want := range map[string]string{"panics": "out of ideas", "nonsense": "not a number"} {
		runs, err := d.try("duration='60s'; [link]; rate='1mbit'; rtt='10ms'; [[flows]]; kind='bulk'", law)
		stored, _ := result.Stored(d.Out)
		if err == nil || !strings.Contains(err.Error(), law+" has failed") || !strings.Contains(err.Error(), want) || len(runs)+len(stored) > 0 {
			t.Errorf("%s: %d runs, and %v", law, len(runs)+len(stored), err)
		}
	}
}
