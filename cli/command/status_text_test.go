package command

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"aqmctl/internal/api"
)

func sampleAttachment() api.Attachment {
	return api.Attachment{
		Interface: "eth0", Direction: "egress", Source: api.FromConfig, State: api.Running, Algo: "auto",
		Given: map[string]string{"rate": "20mbit", "egress.link": "docsis"},
		Params: map[string]string{
			"rate": "20mbit", "target": "5ms", "limit": "200p", "ecn": "on", "fair": "flow", "fast-lane": "on", "link": "docsis", "rtt": "100ms",
		},
		Queue: api.Queue{Packets: 7, DelayUS: 4239, Flows: 8, Source: "direct"}, Probability: 0.012,
		Counters: api.Counters{Offered: 49519, SentPackets: 49211, SentBytes: 74505454, DroppedAQM: 301, Fast: 990},
	}
}

func printed(width int, attachments ...api.Attachment) string {
	var out strings.Builder
	statusText{w: &out, width: width, now: time.Time{}.Add(50 * time.Hour)}.print(attachments)
	return out.String()
}

func TestStatusPutsTroubleFirst(t *testing.T) {
	warned, absent := sampleAttachment(), sampleAttachment()
	warned.Warnings = []string{"the link has been busy, but no queue has ever formed here: the rate is probably above the line's"}
	absent.Interface, absent.State, absent.Reason = "ppp\x1b", api.Waiting, "the device is absent"
	const want = `eth0 egress: running, rate 20mbit
  WARNING  the link has been busy, but no queue has ever formed here: the rate
           is probably above the line's
  queue    4.2 ms, 7 packets, 8 flows, drop probability 1.20%
  sent     74.5 MB in 49,211 packets, 990 (2.00%) by the fast lane
  dropped  301 (0.61%) to keep the queue short, 0 as the buffer was full
  algo     auto, target 5ms, limit 200p
  settings ecn=on fair=flow fast-lane=on link=docsis
  from     the config file, 2d 2h ago

ppp\x1b egress: WAITING, rate 20mbit
  reason   the device is absent
  algo     auto, target 5ms, limit 200p
  settings ecn=on fair=flow fast-lane=on link=docsis
  from     the config file
`
	if got := printed(80, warned, absent); got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
}

func TestStatusCountsOneInTheSingular(t *testing.T) {
	a := sampleAttachment()
	a.Queue.Packets, a.Queue.Flows, a.Counters = 1, 1, api.Counters{Offered: 1, SentPackets: 1, SentBytes: 86}
	if got := printed(0, a); strings.Contains(got, "1 packets") || strings.Contains(got, "1 flows") {
		t.Errorf("got:\n%s", got)
	}
}

func TestStatusShowsAFollowedRate(t *testing.T) {
	a := sampleAttachment()
	a.Rate, a.Params["rate"] = 8_312_345, "auto"
	for line, want := range map[api.Line]string{
		{State: api.Following, DelayUS: 2500, Source: "tcp"}: "line     2.5 ms of queue in the modem or beyond, measured on TCP traffic",
		{State: api.Holding, Source: api.NoSource}:           "line     nothing shows its delay just now",
	} {
		a.Line = line
		if got := printed(0, a); !strings.Contains(got, want) || !strings.Contains(got, "rate 8.31 Mbit/s (following the line)") {
			t.Errorf("got:\n%s", got)
		}
	}
	a.Rate = 1e9
	if got := printed(0, a); !strings.Contains(got, "running, finding the line's rate (not yet limiting)\n") || strings.Contains(got, "Gbit") {
		t.Errorf("before a rate is found:\n%s", got)
	}
	a.State = api.Waiting
	if got := printed(0, a); !strings.Contains(got, "WAITING, rate auto (to follow the line)\n") {
		t.Errorf("with no device:\n%s", got)
	}
}

func TestStatusOfManyIsALineEach(t *testing.T) {
	var list []api.Attachment
	for i := range 250 {
		a := sampleAttachment()
		a.Interface, a.Labels = fmt.Sprint("veth", i), map[string]string{"namespace": "shop", "pod": fmt.Sprint("cart\t", i)}
		a.Source = api.FromCNI
		list = append(list, a)
	}
	list[3].State, list[3].Reason = api.Displaced, "its root is gone"
	lines := strings.Split(printed(0, list...), "\n")
	if got, want := strings.Join(strings.Fields(lines[1]), " "), `veth0 to pod running auto 20mbit 4.2 ms 74.5 MB 0.61% shop/cart\t0`; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	if end := strings.Join(lines[251:], "\n"); len(lines) > 260 || !strings.Contains(end, "its root is gone") || !strings.Contains(end, "1 to look at") {
		t.Errorf("it ends with:\n%s", end)
	}
}

func TestStatusCountsTheFallbackRuleApart(t *testing.T) {
	a := sampleAttachment()
	a.Counters.DroppedFallback = 300
	if got, want := printed(0, a), "to keep the queue short, 300 (0.61%) while the daemon was not in control"; !strings.Contains(got, want) || !strings.Contains(got, "dropped  1 (") {
		t.Errorf("got:\n%s", got)
	}
}

func TestStatusGivesTiersAndRulesALineEach(t *testing.T) {
	a := sampleAttachment()
	a.Given["rule.nas"], a.Params["rule.nas"], a.Params["rule.idle"] = "HOST 10.0.0.9 tier bulk", "host 10.0.0.9 tier bulk", "udp cap 1mbit"
	a.Tiers = []api.Tier{{Tally: api.Tally{Name: "bulk", Packets: 990, Bytes: 1.5e6, Dropped: 10}, Threshold: 1.25e6}, {Tally: api.Tally{Name: "voice"}, Threshold: 5e6}}
	a.Rules = []api.Rule{{Tally: api.Tally{Name: "nas", Packets: 100, Bytes: 2000, Marked: 5}}}
	const want = `  tier     voice, guaranteed 5 Mbit/s: no packets
  tier     bulk, guaranteed 1.25 Mbit/s: 1.5 MB, 10 (1.00%) dropped
  rule     idle = udp cap 1mbit
  rule     nas = host 10.0.0.9 tier bulk: 2 kB, 0 dropped, 5 (5.00%) marked
  algo     auto, target 5ms, limit 200p
  settings ecn=on fair=flow fast-lane=on link=docsis
`
	if got := printed(0, a); !strings.Contains(got, want) {
		t.Errorf("got:\n%s", got)
	}
}
