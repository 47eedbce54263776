package e2e

import (
	"fmt"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/cilium/ebpf/link"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"aqmctl/control/units"
	"aqmctl/internal/api"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/scenario"
)

func TestDeviceNames(t *testing.T) {
	t.Parallel()
	l := newLab(t, testbed.Config{})
	names := []string{"eth0.100", "br-lan", "fifteen-chars-a", "fifteen-chars-b"}
	for _, name := range names {
		l.run("ip link add name %s up type bridge", name)
		l.run("aqmctl attach %s --rate 7mbit --ingress-rate 9mbit", name)
		wantShown(t, l.run("tc class show dev %s", name), "rate 7Mbit")
	}
	if ifbs := l.run("ip -oneline link show type ifb"); strings.Count(ifbs, "\n") != len(names) {
		t.Errorf("want an ifb for each of %q:\n%s", names, ifbs)
	}
	const altName = "the-uplink-by-a-longer-name"
	l.run("ip link property add dev wan altname %s", altName)
	l.run("aqmctl attach %s --rate 3mbit", altName)
	l.run("aqmctl set wan rate=4mbit")
	wantShown(t, l.run("tc class show dev wan"), "rate 4Mbit")
	l.run("aqmctl detach %s", altName)
	l.run("aqmctl detach --all")
	if left := l.run("tc qdisc show"); strings.Contains(left, "a9c0") || strings.Contains(left, "clsact") {
		t.Errorf("left behind:\n%s", left)
	}
}

func TestOddPacketsCrossAnIdleLink(t *testing.T) {
	t.Parallel()
	l := newLab(t, testbed.Config{})
	l.vethPair("wire", "")
	l.addressWire()
	l.script(l.Router, "ip address add fd09::1/64 dev wire nodad")
	l.script(l.Receiver, "ip address add fd09::2/64 dev wire nodad")
	l.run("aqmctl attach wire --rate 20mbit --ingress-rate 20mbit")
	// The first packet of each needs ARP or neighbour discovery, and the large ones are fragmented.
	for _, p := range []datagramPipe{
		l.datagramPipe(l.Router, l.Receiver, receiverOnWire), l.datagramPipe(l.Receiver, l.Router, routerOnWire),
		l.datagramPipe(l.Router, l.Receiver, "fd09::2"), l.datagramPipe(l.Receiver, l.Router, "fd09::1"),
	} {
		if strings.HasPrefix(p.to.LocalAddr().String(), "[") {
			const padding = "\x00\x00\x01\x04\x00\x00\x00\x00"
			for _, header := range []int{unix.IPV6_HOPOPTS, unix.IPV6_DSTOPTS} {
				p.option(p.from, func(fd int) error { return unix.SetsockoptString(fd, unix.IPPROTO_IPV6, header, padding) })
			}
		}
		for _, payload := range []int{0, 1, 1400, 1473, 4000} {
			p.burst(1, payload)
		}
	}
	for _, a := range l.status().Attachments {
		if c := a.Counters; c.Offered < 16 || c.DroppedAQM+c.DroppedOverflow > 0 {
			t.Errorf("%s: %+v", a.Direction, c)
		}
	}
}

func TestIPv6Flows(t *testing.T) {
	t.Parallel()
	const rate = 10 * units.Mbit
	l := measuredLab(t, testbed.Config{})
	l.run("aqmctl attach wan --rate %v", rate)
	bulk := flows(scenario.Bulk, 4, 20*time.Millisecond)
	bulk.IPv6, bulk.ECN = true, true
	load := l.start(rate, bulk)
	time.Sleep(time.Second)
	testkit.Within(l.m, "goodput", load.measure(2*time.Second).goodput(rate, false), 85, 105)
	if marks, lanes := l.Receiver.CongestionMarks(), l.busyLanes("wan"); marks == 0 || lanes < 3 {
		l.m.Missf("%d marks, and %d busy lanes", marks, lanes)
	}
}

func TestMTUChangesUnderLoad(t *testing.T) {
	t.Parallel()
	const rate = 20 * units.Mbit
	l := measuredLab(t, testbed.Config{})
	l.vethPair("wire", "")
	l.addressWire()
	bulk := flows(scenario.Bulk, 4, 20*time.Millisecond)
	l.routeOverWire(bulk)
	l.run("aqmctl attach wire --rate %v --ingress-rate %[1]v", rate)
	load := l.start(rate, bulk)
	echoes := l.echoOverWire()
	for _, mtu := range []int{9000, 1500} {
		for _, host := range l.ends() {
			l.try(host, "ip link set wire mtu %d", mtu).ok(t)
		}
		// One datagram may be lost to the load, or come while the tree is being changed.
		eventually(t, patience, "the trees follow the MTU, and the largest datagram passes both ways", func() bool {
			return strings.Contains(l.run("ip link show type ifb"), fmt.Sprintf("mtu %d ", mtu)) && echoes(mtu-28)
		})
		time.Sleep(time.Second)
		testkit.Within(l.m, "goodput", load.measure(2*time.Second).goodput(rate, false), 70, 110)
	}
}

func TestJumboFrames(t *testing.T) {
	t.Parallel()
	const rate = 50 * units.Mbit
	l := measuredLab(t, testbed.Config{MTU: 9000})
	l.run("aqmctl attach wan --rate %v", rate)
	bulk := flows(scenario.Bulk, 4, 20*time.Millisecond)
	bulk.Packet = 9000
	load := l.start(rate, bulk)
	time.Sleep(time.Second)
	testkit.Within(l.m, "goodput", load.measure(2*time.Second).goodput(rate, false), 85, 105)
}

func TestDeviceThatPushesBack(t *testing.T) {
	t.Parallel()
	const actual, backpressure = 10 * units.Mbit, 0x80 // IFF_BACKPRESSURE
	testkit.NeedLinux(t, 7, 3, "a tap that pushes back")
	l := measuredLab(t, testbed.Config{})
	tun, err := os.Open("/dev/net/tun")
	l.must(err)
	defer tun.Close()
	if features, err := unix.IoctlGetUint32(int(tun.Fd()), unix.TUNGETFEATURES); features&backpressure == 0 {
		t.Fatalf("this kernel's tap cannot push back: its features are %#x (%v)", features, err)
	}
	l.tunPair(unix.IFF_TAP|backpressure, 1, actual)
	l.run("ip link set wire txqueuelen 4") // the tap's own ring, which no qdisc can shorten
	l.addressWire()
	bulk := flows(scenario.Bulk, 4, 20*time.Millisecond)
	l.routeOverWire(bulk)
	l.run("aqmctl attach wire --rate %v", 10*actual)
	load := l.start(actual, bulk)
	time.Sleep(4 * time.Second)
	r := load.measure(2 * time.Second)
	testkit.Within(l.m, "goodput", r.goodput(actual, false), 75, 105)
	testkit.Within(l.m, "the flows' delay", r.bulkDelay, 0, 35*time.Millisecond)
}

func TestLargeOffloadPacketsAreSplit(t *testing.T) {
	t.Parallel()
	const rate = 10 * units.Mbit
	l := measuredLab(t, testbed.Config{Offload: true})
	l.run("aqmctl attach wan --rate %v", rate)
	// TCP would size its packets to the rate, so these are UDP: 50 ms each.
	l.script(l.Sender, "ethtool -K eth0 tx-udp-segmentation on")
	path, err := l.Path(testbed.PathSpec{})
	l.must(err)
	pipe := l.datagramPipe(l.Sender, l.Receiver, path.Sink.Addr.String())
	pipe.option(pipe.from, func(fd int) error { return unix.SetsockoptInt(fd, unix.SOL_UDP, unix.UDP_SEGMENT, 1400) })
	load := l.start(rate, flows(scenario.Probe, 1, 0))
	go func() {
		for block := make([]byte, 45*1400); ; time.Sleep(70 * time.Millisecond) {
			if _, err := pipe.from.Write(block); err != nil {
				return
			}
		}
	}()
	r := load.measure(3 * time.Second)
	var lan netlink.Link
	l.must(l.Router.Do(func() (err error) {
		lan, err = netlink.LinkByName("lan")
		return err
	}))
	if s := lan.Attrs().Statistics; s.RxBytes < 3000*s.RxPackets {
		t.Errorf("the router got %d bytes in %d packets: too small to need splitting", s.RxBytes, s.RxPackets)
	}
	testkit.Within(l.m, "the probe's median delay", r.probeP50, 0, 3*time.Millisecond)
	testkit.Within(l.m, "its 99th percentile", r.probeP99, 0, 25*time.Millisecond)
}

func TestOtherHooksKeepWorking(t *testing.T) {
	t.Parallel()
	l := newLab(t, testbed.Config{})
	l.vethPair("wire", "")
	l.addressWire()
	l.script(l.Router, "tc qdisc add dev wire clsact",
		"tc filter add dev wire ingress pref 7 protocol ip u32 match ip protocol 17 0xff action mirred egress mirror dev lo continue")
	before := l.listing("wire")
	pipe := l.datagramPipe(l.Receiver, l.Router, routerOnWire)
	warnings := func() string { return strings.Join(l.status().Attachments[0].Warnings, "\n") }

	l.run("aqmctl attach wire --ingress-rate 20mbit")
	pipe.burst(5, 100)
	wantShown(t, l.run("tc -s filter show dev wire ingress pref 7"), " 5 pkt ")
	if a := l.status().Attachments[0]; a.Counters.Offered < 5 || len(a.Warnings) > 0 {
		t.Errorf("beside a filter that continues: %+v", a)
	}
	l.run("tc filter add dev wire ingress pref 3 u32 match u32 0 0 flowid 1:1")
	eventually(t, patience, "status names the filter", func() bool { return strings.Contains(warnings(), "pref 3") })
	l.run("tc filter delete dev wire ingress pref 3")
	l.detachRestores("wire", before)
	pipe.burst(2, 100)
	wantShown(t, l.run("tc -s filter show dev wire ingress pref 7"), " 7 pkt ")
}

func TestStatusNamesATCXProgram(t *testing.T) {
	t.Parallel()
	testkit.NeedLinux(t, 6, 6, "tcx")
	l := newLab(t, testbed.Config{})
	l.vethPair("wire", "")
	l.run("aqmctl attach wire --ingress-rate 20mbit")
	prog, err := ebpf.NewProgram(&ebpf.ProgramSpec{Name: "pass_all", Type: ebpf.SchedCLS, License: "MIT",
		Instructions: asm.Instructions{asm.Mov.Imm(asm.R0, 0), asm.Return()}})
	l.must(err)
	defer prog.Close()
	var tcx link.Link
	l.must(l.Router.Do(func() error {
		wire, err := netlink.LinkByName("wire")
		if err == nil {
			tcx, err = link.AttachTCX(link.TCXOptions{Interface: wire.Attrs().Index, Program: prog, Attach: ebpf.AttachTCXIngress})
		}
		return err
	}))
	defer tcx.Close()
	eventually(t, patience, "status names the tcx program", func() bool { return strings.Contains(l.run("aqmctl status"), "pass_all") })
}

// ip netns exec mounts a fresh /sys, with no bpffs in it.
func TestUnderIPNetnsExec(t *testing.T) {
	t.Parallel()
	l := newLab(t, testbed.Config{})
	ns := testkit.NewNamespace(t)
	ns.IP("link add wire up type veth peer name far")
	before := ns.Snapshot()
	inside := func(args string) string { return l.run("ip netns exec %s %s %s", ns.Name, binary(t), args) }
	t.Cleanup(func() { inside("detach --all") })
	inside("attach wire --rate 5mbit --ingress-rate 6mbit")
	wantShown(t, ns.Snapshot(), "rate 5Mbit", "rate 6Mbit")
	wantShown(t, inside("status wire"), string(api.Running))
	wantShown(t, l.run("aqmctl doctor wire --json --netns %s", ns.Name), `"ready": true`, "wire is managed by aqmctl")
	inside("detach wire")
	if after := ns.Snapshot(); after != before {
		t.Errorf("before:\n%s\nafter:\n%s", before, after)
	}
}

func TestIngressAloneKeepsTheRoot(t *testing.T) {
	t.Parallel()
	const rate = 5024 * units.Kbit
	l := measuredLab(t, testbed.Config{Offload: true})
	l.script(l.Router, "ethtool -K lan gro on", "tc qdisc add dev lan root handle 7: pfifo limit 321")
	before := l.listing("lan")
	l.run("aqmctl attach lan --ingress-rate 5024kbit")
	wantShown(t, l.run("tc qdisc show dev lan root"), "pfifo 7:", "limit 321p")
	load := l.start(rate, flows(scenario.Bulk, 4, 20*time.Millisecond))
	time.Sleep(2 * time.Second)
	testkit.Within(l.m, "goodput", load.measure(4*time.Second).goodput(rate, false), 95, 105)
	l.detachRestores("lan", before)
}

func TestTunedMQComesBack(t *testing.T) {
	t.Parallel()
	l := newLab(t, testbed.Config{})
	l.tunPair(unix.IFF_TAP|unix.IFF_MULTI_QUEUE, 4, 0)
	l.addressWire()
	l.script(l.Router, "tc qdisc add dev wire root handle 1234: mq",
		"tc qdisc add dev wire parent 1234:1 handle 10: pfifo limit 11",
		"tc qdisc add dev wire parent 1234:2 handle 20: tbf rate 5mbit burst 4k limit 20k",
		"tc qdisc add dev wire parent 1234:4 bfifo limit 99k")
	before := l.listing("wire")
	if refusal := l.try(l.Router, "aqmctl attach wire --rate 20mbit"); refusal.status != 1 {
		t.Errorf("exit status %d", refusal.status)
	} else {
		wantShown(t, refusal.stderr, "mq 1234:", "--replace")
	}
	l.run("aqmctl attach wire --rate 20mbit --replace")
	wantShown(t, l.run("tc class show dev wire"), "rate 20Mbit")
	l.datagramPipe(l.Router, l.Receiver, receiverOnWire).burst(1, 1472)
	l.detachRestores("wire", before)
}

// 600 Mbit/s are too much for the VM, and would take the processor from parallel tests.
func TestThreeInterfacesAtOnce(t *testing.T) {
	const rate = 100 * units.Mbit
	m := measures(t, testkit.MeasuresNatively)
	l := newLab(t, testbed.Config{})
	var streams []*atomic.Int64
	for i := range 3 {
		l.vethPair(fmt.Sprint("wire", i), "")
		for end, host := range l.ends() {
			l.try(host, "ip address add 10.9.%d.%d/24 dev wire%[1]d", i, 1+end).ok(t)
		}
		l.run("aqmctl attach wire%d --rate %v --ingress-rate %[2]v", i, rate)
	}
	for i := range 3 {
		streams = append(streams, l.stream(l.Router, l.Receiver, fmt.Sprintf("10.9.%d.2", i)),
			l.stream(l.Receiver, l.Router, fmt.Sprintf("10.9.%d.1", i)))
	}
	eachGetsItsRate := func(streams []*atomic.Int64) {
		time.Sleep(500 * time.Millisecond)
		start := time.Now()
		for _, s := range streams {
			s.Store(0)
		}
		time.Sleep(1500 * time.Millisecond)
		for _, s := range streams {
			testkit.Within(m, "the payload's share of the rate", 100*float64(s.Load())/float64(rate.Size(time.Since(start))), 75, 105)
		}
	}
	eachGetsItsRate(streams)
	l.run("ip link set wire0 down") // unshaped, its flows would take the processor
	l.run("aqmctl detach wire0")
	eachGetsItsRate(streams[2:])
}

func TestDeviceIsGoneBeforeDetach(t *testing.T) {
	t.Parallel()
	for _, daemonDies := range []bool{false, true} {
		l := newLab(t, testbed.Config{})
		l.vethPair("wire", "")
		l.run("aqmctl attach wire --rate 5mbit --ingress-rate 5mbit")
		if daemonDies {
			l.signalDaemon(unix.SIGKILL)
		}
		l.run("ip link delete wire")
		l.run("aqmctl detach wire")
		if left := l.run("ip link show type ifb"); left != "" {
			t.Errorf("left behind, with the daemon dead %v:\n%s", daemonDies, left)
		}
	}
}
