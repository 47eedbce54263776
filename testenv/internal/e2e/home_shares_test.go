package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/scenario"
)

// Nothing here has a setting but the rates.

func TestATVKeepsUpBesideAnotherHostsDownloads(t *testing.T) {
	t.Parallel()
	const rate = 45 * units.Mbit
	l := measuredLab(t, atHome())
	l.attach(noBTF, fmt.Sprintf("wan ingress.rate=%v rate=9.5mbit", rate))
	tv := flows(scenario.TV, 1, hostsRTT)
	tv.Host, tv.Home, tv.Reverse, tv.Rate = "tv", 2, true, 8*units.Mbit
	load := l.start(rate, hostFlows(1, 16, ingress), tv)
	time.Sleep(time.Second)
	got := load.measure(4 * time.Second).tallies[1]
	testkit.Within(l.m, "the longest time for 2 s of video", got.Completion.Quantile(1), 300*ms, 2*time.Second)
}

func TestAcknowledgementsLeaveAnUploadItsPart(t *testing.T) {
	t.Parallel()
	for name, uploader := range map[string]int{"own host": 1, "another host": 2} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			const down, up = 80 * units.Mbit, 2 * units.Mbit
			l := measuredLab(t, atHome())
			l.attach(btf(uploader-1), fmt.Sprintf("wan ingress.rate=%v rate=%v", down, up))
			load := l.start(down, hostFlows(1, 16, ingress), hostFlows(uploader, 1, egress))
			time.Sleep(1500 * ms)
			got := load.measure(2500 * ms)
			testkit.Within(l.m, "the downloads' percentage", got.goodput(down, true), 90, 101)
			testkit.Within(l.m, "the upload's percentage", got.goodput(up, false), 33, 101)
			if l.status().Attachments[0].Counters.ThinnedAcks == 0 {
				t.Error("status counts no thinned acknowledgement")
			}
		})
	}
}

func TestAGameIsNotCrowdedOutByItsOwnHostsAcknowledgements(t *testing.T) {
	t.Parallel()
	const down, up = 15 * units.Mbit, units.Mbit
	l := measuredLab(t, atHome())
	l.attach(noBTF, fmt.Sprintf("wan ingress.rate=%v rate=%v", down, up))
	game, downloads := flows(scenario.Probe, 1, hostsRTT), hostFlows(1, 16, ingress)
	game.Host, game.Home, game.Every, game.IPv6, downloads.IPv6 = "host1", 1, 21*ms, true, true
	load := l.start(down, game, downloads, hostFlows(2, 4, egress), hostFlows(3, 4, egress), hostFlows(4, 4, egress), hostFlows(5, 4, egress))
	time.Sleep(2 * time.Second)
	got := load.measure(3 * time.Second).tallies[0]
	testkit.Within(l.m, "the number of the game's packets that were lost", got.Sent-got.Received, 0, 0)
	testkit.Within(l.m, "the game's p95 wait", got.Delay.Quantile(0.95), 0, 2*up.Time(fullFrame))
}

func TestAPageDoesNotWaitForItsOwnHostsDownloads(t *testing.T) {
	t.Parallel()
	const rate = 3 * units.Mbit
	l := measuredLab(t, atHome())
	l.attach(noBTF, fmt.Sprintf("wan ingress.rate=%v rate=%v", rate, rate))
	pages := hostFlows(1, 1, ingress)
	pages.Kind, pages.Size, pages.Every, pages.Objects, pages.Connections = scenario.Web, [2]units.Size{1000, 1000}, 500*ms, 4, 1
	load := l.start(rate, pages, hostFlows(1, 4, ingress), hostFlows(2, 2, ingress), hostFlows(3, 2, ingress))
	time.Sleep(2 * time.Second)
	// A handshake and four objects take five round trips.
	testkit.Within(l.m, "the median page's time", load.measure(8 * time.Second).tallies[0].Completion.Quantile(0.5), 5*hostsRTT, 9*hostsRTT)
}

// The classes of a host's pool hold an htb of their own.
func TestAMachineSharesByHostOnceItForwards(t *testing.T) {
	t.Parallel()
	l := newLab(t, atHome())
	forward := func(on int) {
		l.run("sysctl -w net.ipv4.ip_forward=%d net.ipv6.conf.all.forwarding=%[1]d", on)
	}
	tellsHostsApart := func() bool { return strings.Count(l.run("tc qdisc show dev wan"), "qdisc htb") > 1 }
	forward(0)
	l.run("aqmctl attach wan --rate 20mbit")
	if a := l.status().Attachments[0]; tellsHostsApart() || a.Params["fair"] != "host" || len(a.Warnings) > 0 {
		t.Errorf("on a machine that forwards nothing, status has %+v, and the tree is\n%s", a, l.run("tc qdisc show dev wan"))
	}
	forward(1)
	eventually(t, patience, "hosts are told apart", tellsHostsApart)
}
