package flowtable

import (
	"strings"
	"testing"

	"aqmctl/internal/api"
	"aqmctl/internal/queue"
)

func TestLayout(t *testing.T) {
	nas := api.Use{Interface: "eth0", Direction: queue.Egress, Host: "192.168.1.9", Rate: 5e6, QueueBytes: 1500, Dropped: 1, Flows: 1}
	nobody := api.Use{Interface: "eth0", Direction: queue.Ingress, Rate: 100, Marked: 2, Flows: 1}
	flows := []api.Flow{
		{Use: nas, Protocol: "tcp", Source: "192.168.1.9:22", Destination: "203.0.113.1:443", Tier: "bulk", Rule: "nas"},
		{Use: nobody, Protocol: "0", Tier: "besteffort"},
	}
	const want = `DIR      RATE       PROTO  SOURCE          DESTINATION      TIER        RULE  QUEUE   DROPPED  MARKED
egress   5 Mbit/s   tcp    192.168.1.9:22  203.0.113.1:443  bulk        nas   1.5 kB  1        0
ingress  100 bit/s  0      -               -                besteffort  -     0 B     0        2
DIR      RATE       HOST         FLOWS  QUEUE   DROPPED  MARKED
egress   5 Mbit/s   192.168.1.9  1      1.5 kB  1        0
ingress  100 bit/s  -            1      0 B     0        2`
	if got := strings.Join(append(Flows(flows), Hosts([]api.Use{nas, nobody})...), "\n"); got != want {
		t.Errorf("got:\n%s", got)
	}
}

func TestNamesStayShortTextAndCallsShow(t *testing.T) {
	tv := api.Use{Direction: queue.Egress, Host: "192.168.1.9", Name: "tv", Flows: 2, Calls: 1}
	stranger := api.Use{Direction: queue.Egress, Host: "192.168.1.7", Name: "\x1b[2J\t" + strings.Repeat("x", 60), Flows: 1}
	const want = `DIR     RATE     NAME                      PROTO  SOURCE  DESTINATION  KIND  QUEUE  DROPPED  MARKED
egress  0 bit/s  tv                        udp    -       -            call  0 B    0        0
egress  0 bit/s  \x1b[2J\txxxxxxxxxxxxxx…  tcp    -       -            -     0 B    0        0
DIR     RATE     NAME  HOST         FLOWS  CALLS   QUEUE  DROPPED  MARKED
egress  0 bit/s  tv    192.168.1.9  2      1 call  0 B    0        0`
	flows := []api.Flow{{Use: tv, Protocol: "udp", Call: true}, {Use: stranger, Protocol: "tcp"}}
	if got := strings.Join(append(Flows(flows), Hosts([]api.Use{tv})...), "\n"); got != want {
		t.Errorf("got:\n%s", got)
	}
}
