package overhead

import (
	"fmt"
	"slices"
	"strings"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
	"aqmctl/testenv/variant"
)

// A setup is a router's configuration, with the settings that make aqmctl and cake
// do the same job there. The other contenders have none, and only share the path.
type setup struct {
	name, about string
	dir         queue.Direction
	// household puts the local hosts behind NAT. They are homeHosts, or with marked one for each flow.
	household, marked bool
	ours, cake        settings.Given
}

var bare = setup{name: "egress", dir: queue.Egress}

var setups = []setup{
	bare,
	{
		name: "ingress", about: "through an ifb; cake with ingress",
		dir: queue.Ingress, cake: settings.Given{"ingress": "on"},
	},
	{
		name: "home", about: "egress behind NAT, with no settings; cake with nat dual-srchost",
		dir: queue.Egress, household: true, cake: settings.Given{"nat": "on", "isolation": "dual-srchost"},
	},
	{
		name: "household", about: "ingress behind NAT; fair=host dscp=diffserv4 and 8 rules; cake with ingress nat dual-dsthost diffserv4",
		dir: queue.Ingress, household: true, marked: true, ours: policy(8),
		cake: settings.Given{"ingress": "on", "nat": "on", "isolation": "dual-dsthost", "diffserv": "diffserv4"},
	},
	{
		name: "rules", about: "egress behind NAT; fair=host dscp=diffserv4 and 64 rules; cake with diffserv4 nat",
		dir: queue.Egress, household: true, marked: true, ours: policy(64),
		cake: settings.Given{"nat": "on", "diffserv": "diffserv4"},
	},
}

// Setups lists the configurations that a packet's cost can be measured in.
func Setups() (names []string) {
	for _, s := range setups {
		names = append(names, s.name)
	}
	return names
}

func setupNamed(name string) (setup, error) {
	if i := slices.Index(Setups(), name); i >= 0 {
		return setups[i], nil
	}
	return setup{}, fmt.Errorf("there is no setup %.40q; there are %s", name, strings.Join(Setups(), ", "))
}

const homeHosts = 8

// marks are the DSCPs of each eight flows of a household: CS1, AF41, EF and none.
var marks = [8]int{8, 34, 46}

// policy has rules of every kind. Those that match come last, and pick the tier that
// the flow's mark does, so that cake sorts the load in the same way.
func policy(rules int) settings.Given {
	texts := []string{"host 192.168.50.0/24 cap 20mbit"}
	for i := len(texts); i < rules-2; i++ {
		texts = append(texts, fmt.Sprintf([]string{
			"udp port 35%02d tier video", "remote 198.51.100.%d tier bulk", "host 02:00:00:00:02:%02x tier voice", "tcp port 80%02d tier bulk",
		}[i%4], i))
	}
	texts = append(texts, "host 192.168.1.1 tier bulk", "host 192.168.1.2 udp tier video")
	given := settings.Given{"fair": "host", "nat": "on", "dscp": "diffserv4"}
	for i, text := range texts {
		given[fmt.Sprintf("rule.r%02d", i)] = text
	}
	return given
}

func (s setup) place(rate units.Rate) variant.Place {
	return variant.Place{Direction: s.dir, MTU: mtu, Rate: rate, OneHost: !s.household}
}

// overload is the percentage by which the queued load exceeds the rate. On ingress a
// dropped packet is charged too, so no drop relieves a queue that senders keep filling.
func (s setup) overload() units.Rate {
	if s.dir == queue.Ingress {
		return 1
	}
	return 10
}
