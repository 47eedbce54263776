package tick

import (
	"math"
	"strings"
	"testing"
	"time"

	"aqmctl/control"
	"aqmctl/control/units"
	"aqmctl/internal/queue"
)

// fickle is a law that goes wrong, in the method that it is told to.
type fickle struct{ fault *string }

func (f fickle) enter(method string) {
	if *f.fault == method {
		panic("no " + method)
	}
}

func (f fickle) Step(*control.Sample) control.Decision {
	f.enter("Step")
	if *f.fault == "NaN" {
		return control.Decision{Probability: units.Probability(math.NaN())}
	}
	return control.Decision{Probability: 7}
}
func (f fickle) Tune(control.Params)         { f.enter("Tune") }
func (f fickle) Reset(units.Probability)     { f.enter("Reset") }
func (f fickle) State(func(string, float64)) { f.enter("State") }

type watchedFake struct {
	queue.Fake
	deadline queue.Instant
}

func (w *watchedFake) SetDeadline(t queue.Instant) { w.deadline = t }

func TestLawThatFailsLeavesItsLinkToTheProgram(t *testing.T) {
	for _, method := range []string{"Step", "NaN", "Tune", "Reset", "State"} {
		t.Run(method, func(t *testing.T) {
			var fault string
			build := func() control.Controller { return fickle{&fault} }
			config := func() Config {
				a := &control.Algorithm{Name: "fickle", Params: control.Table(), Build: build}
				p, err := a.Resolve(control.Link{Rate: units.Mbit, Frame: 1514}, nil)
				if err != nil {
					t.Fatal(err)
				}
				return Config{Algorithm: a, Params: p}
			}
			memory, now, work := &watchedFake{}, queue.Instant(time.Hour), NewScratch()
			ticker := New(memory, config(), now)
			use := func() State {
				ticker.Configure(config(), now)
				for range 2 {
					now = now.Add(10 * time.Millisecond)
					ticker.Tick(now, work)
					ticker.State(now)
				}
				return ticker.State(now)
			}
			if s := use(); s.Failure != nil || memory.Decision.Probability != 1 || memory.deadline < now {
				t.Fatalf("while it is sound: %+v, %+v", s, memory.Decision)
			}
			fault = method
			s := use()
			if s.Failure == nil || !strings.Contains(s.Failure.Error(), "fickle") || memory.deadline > now || memory.Decision.Probability != 0 {
				t.Errorf("failure %v, %v left, %+v", s.Failure, memory.deadline.Sub(now), memory.Decision)
			}
			fault = ""
			if s := use(); s.Failure != nil || memory.deadline < now {
				t.Errorf("new settings gave it no other try: %v", s.Failure)
			}
		})
	}
}
