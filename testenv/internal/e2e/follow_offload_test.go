package e2e

import (
	"strings"
	"testing"

	"aqmctl/internal/testkit"
)

func TestALineIsFollowedUnderFlowOffload(t *testing.T) {
	for source, download := range map[string]bool{"tcp": false, "probes": true} {
		t.Run(source, func(t *testing.T) {
			testkit.NeedModule(t, "nf_flow_table_inet", "8021q")
			s := newSite(t, true)
			s.ip(s.Router, "link add link wan name wan.7 up type vlan id 7; address add 10.7.0.1/24 dev lan")
			s.address("wan.7")
			s.ip(s.pc, "link set eth0 gso_max_segs 1 up; address add 10.7.0.2/24 dev eth0; route add default via 10.7.0.1 congctl reno")
			s.ip(s.modem, "route add 10.7.0.0/24 via 10.0.0.2")
			if source == "probes" {
				s.sysctl(s.pc, "tcp_timestamps", "0")
			}
			s.follow("wan.7 " + map[bool]string{false: "--rate auto", true: "--ingress-rate auto"}[download])
			s.offload("lan, wan")
			eventually(t, patience, "the queue moves", func() bool { return strings.Contains(s.run("tc qdisc show dev wan"), "clsact") })
			s.tcp(s.pc, s.server, "10.9.0.2", download)
			s.wantFollowing(source)
		})
	}
}
