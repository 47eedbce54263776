package e2e

import (
	"fmt"
	"net"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/api"
	"aqmctl/internal/queue"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/scenario"
)

// hostFlows returns bulk flows of the nth host at home.
func hostFlows(n, count int, dir queue.Direction) scenario.Group {
	g := flows(scenario.Bulk, count, hostsRTT)
	g.Host, g.Home, g.Reverse = fmt.Sprint("host", n), n, dir == queue.Ingress
	return g
}

// rates returns what each group delivered, in bits a second as the link counts them.
func (r reading) rates() (rates []float64) {
	for _, t := range r.tallies {
		var bytes float64
		for _, f := range t.Flows {
			bytes += t.Spec.LinkBytes(f.Delivered)
		}
		rates = append(rates, 8*bytes/r.length.Seconds())
	}
	return rates
}

func TestFlowsNamesTheBusiest(t *testing.T) {
	t.Parallel()
	for _, dir := range queue.Directions() {
		t.Run(string(dir), func(t *testing.T) {
			t.Parallel()
			l := measuredLab(t, atHome())
			l.run("aqmctl attach wan --set %s=%v", dir.Key("rate"), hostsRate)
			// The busiest flow is not the busiest host's.
			lone, crowd := hostFlows(1, 1, dir), hostFlows(2, 4, dir)
			lone.Kind, lone.Rate, crowd.Kind, crowd.Rate = scenario.CBR, 3*units.Mbit, scenario.CBR, units.Mbit
			l.start(hostsRate, lone, crowd)
			time.Sleep(time.Second)
			seen := l.traffic("")
			if len(seen.Flows) != 5 || len(seen.Hosts) != 2 {
				t.Fatalf("not 5 flows of 2 hosts: %+v", seen)
			}
			for what, c := range map[string]struct {
				got  api.Use
				host int
				rate float64
			}{"flow": {seen.Flows[0].Use, 1, 3e6}, "host": {seen.Hosts[0], 2, 4e6}} {
				if want := testbed.HomeAddress(c.host, false).String(); c.got.Host != want {
					l.m.Missf("the busiest %s is %s's, not %s's", what, c.got.Host, want)
				}
				testkit.Within(l.m, "the busiest "+what+"'s rate", float64(c.got.Rate), 0.9*c.rate, 1.1*c.rate)
			}
		})
	}
}

func TestHostsBehindNATShareEquallyWithNoBTF(t *testing.T) {
	t.Parallel()
	for _, dir := range queue.Directions() {
		t.Run(string(dir), func(t *testing.T) {
			t.Parallel()
			l := measuredLab(t, atHome())
			l.attach(noBTF, fmt.Sprintf("wan --set %s=%v --fair host", dir.Key("rate"), hostsRate))
			load := l.start(hostsRate, hostFlows(1, 1, dir), hostFlows(2, 8, dir))
			time.Sleep(2 * time.Second)
			got := load.measure(3 * time.Second).rates()
			testkit.Within(l.m, "the share of the host with one flow", 100*got[0]/(got[0]+got[1]), 42, 58)
			if a := l.status().Attachments[0]; a.Queue.Source != "model" || len(a.Warnings) > 0 {
				t.Errorf("the queue is read by %s, and status warns: %q", a.Queue.Source, a.Warnings)
			}
		})
	}
}

func TestAHostWithManyAddressesIsOneHost(t *testing.T) {
	t.Parallel()
	const rate = 4 * units.Mbit
	l := measuredLab(t, atHome())
	four, six, other := l.converse(1, false), l.converse(1, true), l.converse(2, false)
	l.run("aqmctl attach wan --rate %v --fair host", rate)
	for _, conn := range append(l.moreAddresses(1, 3, six), four.up.from, six.up.from) {
		pour(t, conn, 10*time.Millisecond) // 1.2 Mbit/s, which is over a sixth of the link
	}
	pour(t, other.up.from, 4*time.Millisecond)

	var arrived atomic.Int64
	l.must(other.up.to.SetReadDeadline(time.Time{}))
	go func(conn *net.UDPConn) {
		for buf := make([]byte, 1500); ; arrived.Add(1442) {
			if _, err := conn.Read(buf); err != nil {
				return
			}
		}
	}(other.up.to)
	time.Sleep(2 * time.Second)
	start, before := time.Now(), arrived.Load()
	hosts := l.traffic("--window 2s").Hosts
	testkit.Within(l.m, "the other host's share", 100*float64(arrived.Load()-before)/float64(rate.Size(time.Since(start))), 44, 56)
	if len(hosts) != 2 || hosts[0].Flows+hosts[1].Flows != 6 {
		l.m.Missf("not 6 flows of 2 hosts: %+v", hosts)
	}
}

func TestTiersCapsAndHostSharesOutliveTheDaemon(t *testing.T) {
	t.Parallel()
	l := measuredLab(t, atHome())
	l.run("aqmctl attach wan --rate %v --fair host", hostsRate)
	l.set("rule.guest=host 192.168.1.13 cap 1mbit", "rule.nas=host 192.168.1.14 tier bulk")
	up := queue.Egress
	load := l.start(hostsRate, hostFlows(1, 1, up), hostFlows(2, 6, up), hostFlows(3, 2, up), hostFlows(4, 4, up))
	time.Sleep(2 * time.Second)
	for _, daemon := range []string{"alive", "dead"} {
		if daemon == "dead" {
			l.signalDaemon(syscall.SIGKILL)
			time.Sleep(2 * time.Second)
		}
		got := load.measure(4 * time.Second).rates()
		t.Logf("with the daemon %s, the hosts get %.0f bit/s", daemon, got)
		testkit.Within(l.m, daemon+": the share of one flow beside six", 100*got[0]/(got[0]+got[1]), 40, 60)
		testkit.Within(l.m, daemon+": the capped host's rate", got[2], 0.85e6, 1.1e6)
		testkit.Within(l.m, daemon+": the bulk tier's share", 100*got[3]/float64(hostsRate), 3, 15)
		testkit.Within(l.m, daemon+": goodput", 100*(got[0]+got[1]+got[2]+got[3])/float64(hostsRate), 88, 105)
	}
}
