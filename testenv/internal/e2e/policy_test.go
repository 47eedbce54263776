package e2e

import (
	"fmt"
	"maps"
	"net"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"aqmctl/internal/queue"
	"aqmctl/testenv/internal/testbed"
)

const (
	attachBoth    = "aqmctl attach wan --rate 20mbit --ingress-rate 20mbit"
	cs1, af41, ef = 8 << 2, 34 << 2, 46 << 2
	ect0          = 2
)

func TestEachMatchPicksOutItsTrafficBothWays(t *testing.T) {
	t.Parallel()
	for family, ipv6 := range map[string]bool{"IPv4 behind NAT": false, "IPv6": true} {
		t.Run(family, func(t *testing.T) {
			t.Parallel()
			l := newLab(t, atHome())
			ours, others := l.converse(1, ipv6), l.converse(2, !ipv6)
			ours.up.mark(af41)
			ours.down.mark(af41)
			l.run(attachBoth)
			subnet, _ := ours.host.Addr().Prefix(24)
			for _, match := range []string{
				fmt.Sprint("host ", ours.host.Addr()), fmt.Sprint("host ", subnet), fmt.Sprint("host ", testbed.HomeMAC(1)),
				fmt.Sprint("remote ", ours.remote.Addr()), fmt.Sprint("udp port ", ours.remote.Port()), fmt.Sprint("port ", ours.host.Port()), "dscp af41",
			} {
				// The first never holds, since all of a rule's matches must.
				l.set("rule.a=tcp "+strings.TrimPrefix(match, "udp ")+" tier voice", "rule.it="+match+" tier video", "rule.z=tier bulk")
				for _, dir := range queue.Directions() {
					l.wantCounted(dir, "it", ours.way(dir).one)
					before := l.counted(dir)
					l.wantCounted(dir, "z", others.way(dir).one)
					if after := l.counted(dir); after["it"] != before["it"] || after["a"] > 0 || after["video"] == 0 {
						t.Errorf("%s, %s: another's packets took the counts from %v to %v", match, dir, before, after)
					}
				}
			}
		})
	}
}

func TestMarksPickTheTier(t *testing.T) {
	t.Parallel()
	l := newLab(t, atHome())
	c := l.converse(1, false)
	l.run(attachBoth)
	for dscp, tiers := range map[string]map[int]string{
		"diffserv3": {cs1: "bulk", 0: "besteffort", af41: "besteffort", ef: "voice"},
		"diffserv4": {cs1: "bulk", 0: "besteffort", af41: "video", ef: "voice"},
	} {
		l.set("dscp=" + dscp)
		for class, tier := range tiers {
			c.up.mark(class)
			l.wantCounted(queue.Egress, tier, c.up.one)
		}
	}
	c.up.mark(ef)
	l.set("rule.all=udp tier bulk")
	l.wantCounted(queue.Egress, "bulk", c.up.one)
}

func TestAFirewallMarkPicksTheTier(t *testing.T) {
	t.Parallel()
	l := newLab(t, atHome())
	pipe := l.datagramPipe(l.Router, l.Receiver, l.converse(1, false).remote.Addr().String())
	pipe.mark(af41)
	l.run("aqmctl attach wan --rate 20mbit --dscp diffserv4 --fwmark 0xf00")
	// Bits outside the mask mean nothing, and with none inside it the DSCP decides.
	for mark, tier := range map[int]string{0x1ff: "bulk", 0x200: "besteffort", 0x300: "video", 0x1400: "voice", 0x1001: "video"} {
		pipe.option(pipe.from, func(fd int) error { return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_MARK, mark) })
		l.wantCounted(queue.Egress, tier, pipe.one)
	}
}

func TestWashClearsTheMarkOnceItHasPickedTheTier(t *testing.T) {
	t.Parallel()
	l := newLab(t, atHome())
	conversations := []conversation{l.converse(1, false), l.converse(1, true)}
	l.run(attachBoth + " --dscp diffserv3")
	for wash, want := range map[string]int{"on": ect0, "off": ef | ect0} {
		l.set("wash=" + wash)
		for _, c := range conversations {
			for _, dir := range queue.Directions() {
				c.way(dir).mark(ef | ect0)
				l.wantCounted(dir, "voice", func() {
					if got := c.way(dir).classOnArrival(); got != want {
						t.Errorf("wash=%s, %s of %v: the class is %#x, not %#x", wash, dir, c.host, got, want)
					}
				})
			}
		}
	}
}

func TestExemptTrafficIsNeitherShapedNorCharged(t *testing.T) {
	t.Parallel()
	l := newLab(t, atHome())
	four, six := l.converse(1, false), l.converse(1, true)
	// A burst would take this rate for minutes, and is far over the limit.
	l.run("aqmctl attach wan --rate 16kbit --ingress-rate 16kbit --limit 10p --exempt %v,%v", four.remote.Addr(), six.remote.Addr())
	for _, dir := range queue.Directions() {
		four.way(dir).burst(300, 1400)
		six.way(dir).burst(300, 1400)
	}
	// Had the bursts been charged, this would wait for longer than our patience.
	l.set(fmt.Sprint("exempt=", six.remote.Addr(), ",", four.host.Addr()))
	for i, dir := range queue.Directions() {
		four.way(dir).one()
		for range 100 {
			_, err := four.way(dir).from.Write(make([]byte, 1400))
			l.must(err)
		}
		eventually(t, patience, "what is no longer exempt overflows on "+string(dir), func() bool {
			n := l.status().Attachments[i].Counters
			return n.DroppedAQM+n.DroppedOverflow > 50
		})
	}
}

func TestRulesChangeLiveWithNoLoss(t *testing.T) {
	t.Parallel()
	tiers := [][]string{
		{"rule.a=host 192.168.1.11 tier voice"}, {"rule.a=host 192.168.1.11 tier bulk", "dscp=diffserv4"},
		{"fair=host"}, {"rule.a=off", "rule.b=udp tier video"}, {"rule.b=off", "dscp=besteffort", "fair=flow"},
	}
	var many, none []string
	for i := range 64 {
		many, none = append(many, fmt.Sprintf("rule.c%d=host 192.168.1.%[1]d cap 1mbit", i)), append(none, fmt.Sprintf("rule.c%d=off", i))
	}
	for name, c := range map[string]struct {
		flags   string
		burst   int
		changes [][]string
	}{
		"under a queue": {plainFIFO + " --fair flow", 30, tiers},
		"caps":          {"", 1, append([][]string{many, {"rule.c11=udp cap 2mbit tier video"}, none}, tiers...)},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l := newLab(t, atHome())
			talk := l.converse(1, false)
			l.run("aqmctl attach wan --rate 4mbit --ingress-rate 4mbit %s", c.flags)
			for _, change := range c.changes {
				cmd, done := l.setCommand(change...), make(chan error, 1)
				l.must(atUsualPriority(l.Router, cmd.Start))
				go func() { done <- cmd.Wait() }()
				for last := false; !last; {
					last = len(done) > 0
					talk.up.burst(c.burst, 1000)
					talk.down.burst(c.burst, 1000)
				}
				l.must(<-done)
			}
		})
	}
}

func TestABadRuleLeavesTheOldOnes(t *testing.T) {
	t.Parallel()
	l := newLab(t, atHome())
	c := l.converse(1, false)
	l.run(attachBoth)
	l.set("rule.nas=host 192.168.1.11 tier bulk")
	before := l.status().Attachments[0].Params
	refusal := l.trySet("rule.nas=off", "rule.call=udp prot 3478 tier video")
	wantShown(t, refusal.stderr, "rule.call", `"prot"`)
	if after := l.status().Attachments[0].Params; refusal.status != 2 || !maps.Equal(after, before) {
		t.Errorf("exit status %d, and the settings went from %v to %v", refusal.status, before, after)
	}
	l.wantCounted(queue.Egress, "nas", c.up.one)
	wantShown(t, l.run("aqmctl status"), "nas = host 192.168.1.11 tier bulk: ", "bulk, guaranteed")
}

// moreAddresses gives the nth host more IPv6 addresses, and a socket on each to the
// far end of a conversation of its own.
func (l *lab) moreAddresses(n, count int, six conversation) (sockets []*net.UDPConn) {
	path, err := l.Path(testbed.PathSpec{Home: n, IPv6: true})
	l.must(err)
	for i := range count {
		own := fmt.Sprintf("fd00:1::%d:%d", n, i+1)
		l.script(path.Source.Host, "ip address add "+own+"/128 dev eth0 nodad preferred_lft 0")
		l.run("ip neighbour add %s lladdr %v dev lan", own, testbed.HomeMAC(n))
		l.must(path.Source.Host.Do(func() error {
			conn, err := net.DialUDP("udp", &net.UDPAddr{IP: net.ParseIP(own)}, net.UDPAddrFromAddrPort(six.remote))
			sockets = append(sockets, conn)
			return err
		}))
		l.t.Cleanup(func() { _ = sockets[i].Close() })
	}
	return sockets
}

func TestFlowsNamesEndsAsTheyAreBehindNAT(t *testing.T) {
	t.Parallel()
	l := newLab(t, atHome())
	c := l.converse(1, false)
	wantShown(t, l.try(l.Router, "aqmctl flows wan").stderr, "no daemon")
	l.run(attachBoth)
	l.set("rule.nas=host 192.168.1.11 tier bulk")
	pour(t, c.up.from, 10*time.Millisecond)
	pour(t, c.down.from, 10*time.Millisecond)
	want := map[string]bool{
		fmt.Sprint("egress ", c.host.Addr(), " udp ", c.host, " ", c.remote, " bulk nas"):  true,
		fmt.Sprint("ingress ", c.host.Addr(), " udp ", c.remote, " ", c.host, " bulk nas"): true,
	}
	eventually(t, patience, fmt.Sprint("flows shows ", want), func() bool {
		got := map[string]bool{}
		for _, f := range l.traffic("--window 300ms").Flows {
			got[strings.Join([]string{string(f.Direction), f.Host, f.Protocol, f.Source, f.Destination, f.Tier, f.Rule}, " ")] = true
		}
		t.Log(got)
		return maps.Equal(got, want)
	})
	wantShown(t, l.run("aqmctl flows --hosts"), "HOST", "192.168.1.11")
	wantShown(t, l.try(l.Router, "aqmctl flows lan").stderr, "nothing is running on lan")
	wantShown(t, l.try(l.Router, "aqmctl flows wan --window 1h").stderr, "10s")
}

// The daemon sits at the node's end of the veth, where the pod is the far side.
func TestCNIRulesTakeThePodForTheHost(t *testing.T) {
	t.Parallel()
	n := newNode(t)
	const gateway, first = "10.88.0.1", "10.88.0.2"
	p := n.startPod(n.network("ptp", fmt.Sprintf(`{"type": "aqmctl", "capabilities": {"bandwidth": true},
		"rule.a": "host %s tier voice", "rule.b": "host %s remote %[1]s tier bulk"}`, gateway, first)), podRate, podRate)
	pipes := map[queue.Direction]datagramPipe{
		queue.Egress: n.datagramPipe(n.Router, p.Host, first), queue.Ingress: n.datagramPipe(p.Host, n.Router, gateway),
	}
	for dir, pipe := range pipes {
		n.wantCounted(dir, "b", pipe.one)
		if got := n.counted(dir)["a"]; got > 0 {
			t.Errorf("%s: the node was taken for the host of %d packets", dir, got)
		}
	}
	for _, a := range n.status().Attachments {
		if a.Params["charge-drops"] != "off" {
			t.Errorf("%s: a pod is charged for drops", a.Direction)
		}
	}
}
