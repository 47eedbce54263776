package reconcile

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"aqmctl/internal/api"
	"aqmctl/internal/queue"
)

func TestHostsAreTheSumsOfTheirFlows(t *testing.T) {
	end := netip.MustParseAddrPort
	laptop, nas, far := end("192.168.1.2:40000"), end("192.168.1.9:22"), end("203.0.113.1:443")
	var traffic api.Traffic
	addFlows(&traffic, "eth0", queue.Egress, []queue.Flow{
		{Protocol: 6, Host: laptop.Addr(), Source: laptop, Destination: far, Rate: 3e6, Backlog: 1500, Dropped: 1},
		{Protocol: 6, Host: nas.Addr(), Source: nas, Destination: far, Rate: 5e6, Tier: queue.Bulk, Rule: "nas", Name: "NAS", MAC: queue.MAC{2, 5: 9}},
		{Protocol: 17, Host: laptop.Addr(), Source: end("[fd00::2]:5"), Destination: end("[2001:db8::1]:6"), Rate: 4e6, Backlog: 500, Marked: 2, Call: true},
		{Rate: 100},
	})
	addFlows(&traffic, "eth0", queue.Ingress, []queue.Flow{{Protocol: 253, Host: laptop.Addr(), Source: far, Destination: laptop, Rate: 6e6}})
	busiestFirst(&traffic)
	var got []string
	for _, f := range traffic.Flows {
		got = append(got, fmt.Sprint(f.Use, f.Protocol, " ", f.Source, " ", f.Tier, " ", f.Rule, " ", f.Call))
	}
	for _, h := range traffic.Hosts {
		got = append(got, fmt.Sprint(h))
	}
	want := []string{
		"{eth0 ingress 192.168.1.2   6000000 0 0 0 0 0}253 203.0.113.1:443 besteffort  false",
		"{eth0 egress 192.168.1.9 NAS 02:00:00:00:00:09 5000000 0 0 0 0 0}tcp 192.168.1.9:22 bulk nas false",
		"{eth0 egress 192.168.1.2   4000000 500 0 2 0 0}udp [fd00::2]:5 besteffort  true",
		"{eth0 egress 192.168.1.2   3000000 1500 1 0 0 0}tcp 192.168.1.2:40000 besteffort  false",
		"{eth0 egress    100 0 0 0 0 0}0  besteffort  false",
		"{eth0 egress 192.168.1.2   7000000 2000 1 2 2 1}",
		"{eth0 ingress 192.168.1.2   6000000 0 0 0 1 0}",
		"{eth0 egress 192.168.1.9 NAS 02:00:00:00:00:09 5000000 0 0 0 1 0}",
		"{eth0 egress    100 0 0 0 1 0}",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got:\n%s", strings.Join(got, "\n"))
	}
}
