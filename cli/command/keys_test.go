package command

import (
	"errors"
	"slices"
	"testing"

	"aqmctl/control"
)

// A parameter named like one of these would be defined twice.
func TestNoAlgorithmCanTakeACommonKeyOrFlag(t *testing.T) {
	for _, c := range Describe(Parts{}) {
		if !slices.Contains([]string{"attach", "set"}, c.Name) {
			continue
		}
		for _, flag := range c.Flags {
			for _, name := range flag.Names() {
				err := control.Register(&control.Algorithm{
					Name: "clash", Summary: "has a flag's name", Build: control.Algorithms()[0].Build,
					Params: control.Table(control.CountParam(name, "", "anything", 0, 1).Fixed("0")),
				})
				if refusal, ok := errors.AsType[*control.ParamError](err); !ok || refusal.Name != name {
					t.Fatalf("%s has --%s, and Register says %v: add it to control/reserved.go", c.Name, name, err)
				}
			}
		}
	}
}
