package overhead

import (
	"maps"
	"testing"

	"aqmctl/control/units"
	"aqmctl/testenv/qdisc"
	"aqmctl/testenv/variant"
)

func TestEveryPeerHasItsRateItsOptionsAndABuffer(t *testing.T) {
	for _, s := range setups {
		for _, kind := range qdisc.Peers() {
			c, err := s.contender(variant.PeerPrefix + kind)
			if err != nil {
				t.Fatal(err)
			}
			for _, rate := range []units.Rate{units.Mbit, clearRate, 100 * units.Gbit} {
				// Only a fifo takes a limit of 0 at its word.
				p, err := c.peer(rate)
				if err != nil || p.Kind != kind || p.Rate != rate || p.Frame != frame || !maps.Equal(p.Options, c.Given) || kind == "fifo" && p.Limit == 0 {
					t.Errorf("%s in %s at %v: got %+v, %v", kind, s.name, rate, p, err)
				}
			}
		}
	}
}
