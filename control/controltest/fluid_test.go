package controltest

import (
	"fmt"
	"testing"
	"time"

	"aqmctl/control"
	"aqmctl/control/units"
)

func TestDefaultsHoldAFluidTCP(t *testing.T) {
	for _, load := range []struct {
		rate  units.Rate
		flows int
		most  time.Duration
	}{{2 * units.Mbit, 2, 60 * time.Millisecond}, {20 * units.Mbit, 8, 20 * time.Millisecond}, {100 * units.Mbit, 8, 20 * time.Millisecond}} {
		for _, a := range control.Algorithms() {
			t.Run(fmt.Sprint(a.Name, "/", load.rate), func(t *testing.T) {
				p, err := a.Resolve(control.Link{Rate: load.rate, Frame: 1514}, nil)
				if err != nil {
					t.Fatal(err)
				}
				delay, utilisation := fluid(a, p, load.flows)
				t.Logf("%v at %.1f %%", delay, 100*utilisation)
				switch {
				case utilisation < 0.85:
					t.Error("the link is starved")
				case a.Name == "taildrop" && delay < 150*time.Millisecond:
					t.Error("the model does not fill a plain FIFO")
				case a.Name != "taildrop" && delay > load.most:
					t.Errorf("the queue is over %v", load.most)
				}
			})
		}
	}
}
