package e2e

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/api"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/scenario"
)

const liveRTT = 40 * time.Millisecond

func TestSetTakesEffectUnderLoad(t *testing.T) {
	t.Parallel()
	l := mainJobLab(t, testbed.Config{})
	l.run("aqmctl attach wan --rate 20mbit --algo taildrop --limit 240ms")
	ld := l.start(20*units.Mbit, flows(scenario.Bulk, 8, liveRTT), flows(scenario.Probe, 1, 0))
	after := func(change string) reading {
		l.run("aqmctl set wan %s", change)
		time.Sleep(time.Second)
		r := ld.measure(2 * time.Second)
		t.Logf("a second after %s: %s", change, r)
		return r
	}
	time.Sleep(2 * time.Second)
	if r := ld.measure(time.Second); r.bulkDelay < 100*time.Millisecond {
		l.m.Missf("the FIFO is not full: %s", r)
	}
	if r := after("algo=auto"); r.bulkDelay > 40*time.Millisecond || r.probeP50 > 10*time.Millisecond {
		l.m.Missf("the algorithm has not changed: %s", r)
	}
	if got := after("rate=10mbit").goodput(10*units.Mbit, false); got < 85 || got > 110 {
		l.m.Missf("goodput is %.0f %% of the new rate", got)
	}
	low := ld.measure(time.Second).bulkDelay
	if high := after("target=80ms").bulkDelay; high < low+10*time.Millisecond {
		l.m.Missf("a higher target took the delay from %s to %s", low, high)
	}
}

func TestStatusShowsEachAlgorithmsStateMoving(t *testing.T) {
	t.Parallel()
	l := newLab(t, testbed.Config{})
	l.run("aqmctl attach wan --rate 10mbit")
	l.start(10*units.Mbit, flows(scenario.Bulk, 8, liveRTT))
	for _, algo := range []string{"wdse", "nfl", "dewma", "red", "auto"} {
		l.run("aqmctl set wan algo=%s", algo)
		time.Sleep(300 * time.Millisecond)
		first := l.status().Attachments[0]
		eventually(t, patience, algo+"'s state moves", func() bool {
			now := l.status().Attachments[0]
			return now.Algo == algo && len(first.Detail) > 0 && !maps.Equal(now.Detail, first.Detail) &&
				now.Counters.DroppedController > first.Counters.DroppedController
		})
	}
}

// steadyStream is a fifth of 10 Mbit/s, each way.
func steadyStream() []scenario.Group {
	out := flows(scenario.CBR, 1, 0)
	out.Rate, out.Packet = 2*units.Mbit, 500
	back := out
	back.Reverse = true
	return []scenario.Group{out, back}
}

// withoutLoss fails if a packet of a steady stream is lost while changes are made.
// The hosts' kernels count, so no packet falls between two windows.
func (l *lab) withoutLoss(changes func()) {
	l.t.Helper()
	ld := l.start(10*units.Mbit, steadyStream()...)
	time.Sleep(200 * time.Millisecond)
	changes()
	time.Sleep(200 * time.Millisecond)
	ld.Close()
	var sent, received int
	for deadline := time.Now().Add(patience / 4); time.Now().Before(deadline); {
		sent, received = l.ipCount("OutRequests"), l.ipCount("InReceives")
		if sent == received {
			break
		}
		time.Sleep(50 * time.Millisecond)
	}
	if l.t.Logf("%d of %d packets arrived", received, sent); sent < 200 || received != sent {
		l.t.Fail()
	}
}

// ipCount adds up one of the IPv4 counters of the sender and the receiver.
func (l *lab) ipCount(name string) (sum int) {
	l.t.Helper()
	for _, host := range []*testbed.Host{l.Sender, l.Receiver} {
		lines := strings.Split(l.try(host, "cat /proc/self/net/snmp").ok(l.t), "\n")
		n, err := strconv.Atoi(strings.Fields(lines[1])[slices.Index(strings.Fields(lines[0]), name)])
		if err != nil {
			l.t.Fatal(err)
		}
		sum += n
	}
	return sum
}

// calm is a target that the bursts of a sender on a busy machine stay under, so
// that any loss is the fault of a change.
const calm = "--target 200ms --limit 700ms"

func TestChangesLoseNothingOnALinkWithRoom(t *testing.T) {
	t.Parallel()
	l := newLab(t, testbed.Config{})
	l.run("aqmctl attach wan --rate 10mbit --ingress-rate 10mbit %s", calm)
	l.withoutLoss(func() {
		for _, change := range []string{"rate=50mbit ingress.rate=8mbit", "target=300ms", "algo=wdse", "algo=nfl rate=9mbit",
			"algo=dewma link=docsis", "fair=host", "algo=auto fair=flow", "rate=20gbit", "rate=10mbit"} {
			l.run("aqmctl set wan %s", change)
			time.Sleep(100 * time.Millisecond)
		}
		l.run("aqmctl attach wan --rate 12mbit --ingress-rate 12mbit %s", calm)
	})
}

func TestAdoptionLosesNothing(t *testing.T) {
	t.Parallel()
	l := newLab(t, testbed.Config{})
	attach := "aqmctl attach wan --rate 10mbit --ingress-rate 10mbit " + calm
	l.run("%s", attach)
	var seen bpfObjects
	l.noteBPF(&seen)
	l.withoutLoss(func() {
		l.signalDaemon(syscall.SIGUSR2)
		eventually(t, patience, "the upgraded daemon has swapped both programs", func() bool {
			l.noteBPF(&seen)
			return len(seen.programs) == 4 && slices.Equal(l.states(), []api.State{api.Running, api.Running})
		})
		l.signalDaemon(syscall.SIGKILL)
		eventually(t, patience, "the daemon dies", func() bool { return len(l.daemons()) == 0 })
		l.run("%s", attach)
		l.wantStates(api.Running, api.Running)
	})
	l.run("aqmctl detach wan")
	l.wantNoTrace()
	seen.wantFreed(t)
}

func TestLinkOutlivesItsDaemon(t *testing.T) {
	t.Parallel()
	for _, algo := range []string{"auto", "wdse"} {
		t.Run(algo, func(t *testing.T) {
			t.Parallel()
			const rate = 20 * units.Mbit
			l := mainJobLab(t, testbed.Config{})
			ld := l.start(rate, flows(scenario.Bulk, 8, liveRTT))
			before := l.picture()
			l.run("aqmctl attach wan --rate %s --algo %s", rate, algo)
			time.Sleep(4 * time.Second)
			l.signalDaemon(syscall.SIGKILL)
			eventually(t, patience, "the daemon dies", func() bool { return len(l.daemons()) == 0 })
			orphaned := l.status().Attachments[0].Counters
			r := ld.measure(6 * time.Second)
			testkit.Within(l.m, "goodput", r.goodput(rate, false), 90, 105)
			testkit.Within(l.m, "the flows' delay", r.bulkDelay, 0, 50*time.Millisecond)
			if a := l.status().Attachments[0]; a.State != api.Fallback || a.Counters.SentBytes < 1e6 || a.Counters.DroppedFallback == 0 {
				t.Errorf("status says %+v", a)
			} else if controllersDoing(orphaned, a.Counters) == nil {
				t.Errorf("with no tick, the drops pass for the controller's: %+v, then %+v", orphaned, a.Counters)
			}
			l.run("aqmctl detach wan")
			l.wantPicture(before, "after detach")
			l.wantNoTrace()
		})
	}
}

func TestConfigEntryShapesAgainAfterItsQdiscIsDeleted(t *testing.T) {
	t.Parallel()
	const rate = 5 * units.Mbit
	l := newLab(t, testbed.Config{})
	config := filepath.Join(t.TempDir(), "aqmctl.toml")
	if err := os.WriteFile(config, fmt.Appendf(nil, "[interface.lan]\ningress.rate = %q\n", rate), 0o600); err != nil {
		t.Fatal(err)
	}
	serve := l.command("aqmctl", "serve", "--config", config)
	if err := atUsualPriority(l.Router, serve.Start); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = serve.Process.Kill(); _ = serve.Wait() })
	running := func() bool { return slices.Equal(l.states(), []api.State{api.Running}) }
	eventually(t, patience, "lan is managed", running)

	stream := flows(scenario.CBR, 1, 0)
	stream.Rate = 2 * rate
	ld := l.start(rate, stream)
	ifb := strings.TrimSuffix(strings.Fields(l.run("ip -oneline link show type ifb"))[1], ":")
	// Without its ifb, the redirect would drop everything.
	for _, damage := range []string{"tc qdisc delete dev lan clsact", "ip link delete " + ifb} {
		l.run("%s", damage)
		eventually(t, patience, "after "+damage+", about half of twice the rate passes again", func() bool {
			r := ld.measure(time.Second)
			return r.lost > r.sent/4 && r.lost < r.sent*3/4 && running()
		})
	}
}

func TestStatusWarnsOfAnIngressThatSeesNothing(t *testing.T) {
	t.Parallel()
	l := newLab(t, testbed.Config{})
	l.run("aqmctl attach lan --ingress-rate 10mbit")
	l.start(10*units.Mbit, steadyStream()[0])
	warned := func() bool { return strings.Contains(l.run("aqmctl status"), "none came through") }
	for range 3 {
		if time.Sleep(200 * time.Millisecond); warned() {
			t.Fatal("a working ingress has the warning")
		}
	}
	l.run("tc filter add dev lan ingress priority 1 u32 match u32 0 0 classid 1:1")
	eventually(t, patience, "status warns", warned)
}
