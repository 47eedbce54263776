package controltest

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"aqmctl/control"
	"aqmctl/control/units"
)

func TestOurOwnAlgorithms(t *testing.T) {
	for _, a := range control.Algorithms() {
		t.Run(a.Name, func(t *testing.T) {
			if a.Name == "taildrop" { // it has neither a state nor a probability
				Run(t, a, "idle", "over-target", "tune-reset")
			} else {
				Run(t, a)
			}
		})
	}
}

// A failing test is seen from outside, by running this one again.
func TestABrokenRuleIsExplained(t *testing.T) {
	const inner = "CONTROLTEST_BREAK"
	if os.Getenv(inner) != "" {
		Run(t, &control.Algorithm{Name: "deaf", Params: control.Table(), Build: func() control.Controller { return deaf{} }})
		return
	}
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$/^idle$")
	cmd.Env = append(os.Environ(), inner+"=1")
	out, err := cmd.CombinedOutput()
	for _, want := range []string{`deaf breaks the rule "idle"`, "a probability of 0; want 0.05 or more", "The reason: no steps come", `Run(t, algorithm, "idle")`} {
		if err == nil || !strings.Contains(string(out), want) {
			t.Errorf("want a failure with %q, got %v:\n%s", want, err, out)
		}
	}
}

type deaf struct{}

func (deaf) Step(*control.Sample) control.Decision { return control.Decision{} }
func (deaf) Tune(control.Params)                   {}
func (deaf) Reset(units.Probability)               {}
func (deaf) State(func(string, float64))           {}
