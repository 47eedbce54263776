package e2e

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/api"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/testbed"
)

// offload sets up a flowtable as firewall4 does, on the ports below the router's devices.
func (l *lab) offload(ports string) {
	l.t.Helper()
	testkit.NeedProgram(l.t, "nft")
	cmd := exec.Command("nft", "-f", "-")
	cmd.Stdin = strings.NewReader(`table inet fw {
		flowtable ft { hook ingress priority 0; devices = { ` + ports + ` }; }
		chain forward { type filter hook forward priority 0; meta l4proto { tcp, udp } flow add @ft; }
	}
	`)
	finish(l.t, cmd, func() error { return atUsualPriority(l.Router, cmd.Start) }).ok(l.t)
}

// awaitPlace waits until both queues run, at the port below or on the device itself.
func (l *lab) awaitPlace(below bool) {
	l.t.Helper()
	eventually(l.t, patience, fmt.Sprint("both queues run, and are on the port: ", below), func() bool {
		list := l.status().Attachments
		return len(list) == 2 && list[0].State == api.Running && list[1].State == api.Running &&
			strings.Contains(l.run("ip link show type ifb"), "egress of") == below
	})
}

// offloadLab routes a PC's traffic over "wire", which is on the port "trunk".
func offloadLab(t *testing.T, build func(*lab)) (l *lab, pc *testbed.Host) {
	l = measuredLab(t, testbed.Config{})
	testkit.NeedModule(t, "nf_flow_table_inet", "8021q")
	build(l)
	l.addressWire()
	pc, err := testbed.NewHost()
	l.must(err)
	t.Cleanup(pc.Close)
	l.run("ip %s", veth("home", pc, "eth0"))
	l.run("ip address add 10.7.0.1/24 dev home")
	l.script(pc, "ip link set eth0 gso_max_segs 1 up", "ip address add 10.7.0.2/24 dev eth0", "ip route add default via 10.7.0.1")
	l.script(l.Receiver, "ip link set wire gso_max_segs 1", "ip route add 10.7.0.0/24 via "+routerOnWire)
	// So that a way past the queue does not take the whole processor.
	l.script(pc, "tc qdisc add dev eth0 root tbf rate 20mbit burst 9000 latency 20ms")
	l.script(l.Receiver, "tc qdisc add dev trunk root tbf rate 20mbit burst 9000 latency 20ms")
	return l, pc
}

func TestFlowOffloadTakesNothingPastTheQueue(t *testing.T) {
	const rate, overhead = 5 * units.Mbit, 200 // so large that a wrong count of the headers shows
	vlan := overTrunk("ip link add name wire link trunk type vlan id 7")
	for _, c := range []struct {
		name         string
		build        func(*lab)
		mtu          float64
		offloadFirst bool
	}{{"vlan, offload first", vlan, 1500, true}, {"vlan, offload later", vlan, 1500, false}, {"pppoe, offload later", (*lab).pppoePair, 1492, false}} {
		t.Run(c.name, func(t *testing.T) {
			l, pc := offloadLab(t, c.build)
			before, port := l.listing("wire"), l.listing("trunk")
			if c.offloadFirst {
				l.offload("home, trunk")
			}
			l.run("aqmctl attach wire --rate %v --ingress-rate %[1]v --overhead %d --fair flow", rate, overhead)
			if !c.offloadFirst {
				l.awaitPlace(false)
				l.offload("home, trunk")
			}
			l.awaitPlace(true)
			for name, start := range map[string]func() (*atomic.Int64, func()){
				"upload":   func() (*atomic.Int64, func()) { return l.transfer(pc, l.Receiver, receiverOnWire) },
				"download": func() (*atomic.Int64, func()) { return l.transfer(l.Receiver, pc, "10.7.0.2") },
			} {
				received, stop := start()
				time.Sleep(time.Second)
				began, had := time.Now(), received.Load()
				time.Sleep(4 * time.Second) // what waits behind a loss at the start is counted too
				onLine := float64(received.Load()-had) * (c.mtu + overhead) / (c.mtu - 52)
				testkit.Within(l.m, "the "+name+"'s share of the rate", 100*onLine/float64(rate.Size(time.Since(began))), 98.5, 101)
				var table []byte
				l.must(l.Router.Do(func() (err error) { table, err = os.ReadFile("/proc/thread-self/net/nf_conntrack"); return err }))
				wantShown(t, string(table), "[OFFLOAD]")
				stop()
			}
			ifbs := l.run("ip link show type ifb")
			l.signalDaemon(syscall.SIGKILL)
			l.run("aqmctl attach wire --rate %v --ingress-rate %[1]v --fair flow", rate)
			if l.awaitPlace(true); l.run("ip link show type ifb") != ifbs {
				t.Error("the next daemon did not adopt the queues")
			}
			if !c.offloadFirst {
				l.run("nft flush ruleset")
				l.awaitPlace(false)
			}
			l.detachRestores("wire", before)
			if after := l.listing("trunk"); after != port {
				t.Errorf("the port before:\n%s\nand after:\n%s", port, after)
			}
		})
	}
}

// No virtual device offloads in hardware, so a port that cannot take our filter stands for one that does.
func TestOffloadThatCannotBeShapedEndsRunning(t *testing.T) {
	testkit.NeedModule(t, "nf_flow_table_inet", "8021q")
	t.Parallel()
	l := newLab(t, testbed.Config{})
	overTrunk("ip link add name wire link trunk type vlan id 7")(l)
	l.addressWire()
	l.script(l.Router, "tc qdisc add dev trunk ingress", "aqmctl attach wire --rate 5mbit")
	awaitState := func(state api.State, reason string) {
		eventually(t, patience, fmt.Sprint("the state is ", state), func() bool {
			a := l.status().Attachments[0]
			return a.State == state && strings.Contains(a.Reason, reason)
		})
	}
	l.offload("trunk")
	awaitState(api.Failed, "fw ft takes traffic past it")
	l.run("nft flush ruleset")
	awaitState(api.Running, "")

	l.run("aqmctl detach wire")
	l.offload("trunk")
	wantShown(t, l.try(l.Router, "aqmctl attach wire --rate 5mbit").stderr, "fw ft takes traffic past it", "turn flow offloading off")
}

// transfer fills a connection, and counts what arrives until stop is called.
func (l *lab) transfer(from, to *testbed.Host, address string) (received *atomic.Int64, stop func()) {
	var listener net.Listener
	var source net.Conn
	l.must(to.Do(func() (err error) { listener, err = net.Listen("tcp4", address+":0"); return err }))
	defer listener.Close()
	l.must(from.Do(func() (err error) {
		source, err = net.DialTimeout("tcp4", listener.Addr().String(), patience)
		return err
	}))
	sink, err := listener.Accept()
	l.must(err)
	received = new(atomic.Int64)
	go func() {
		for block, err := make([]byte, 1<<16), error(nil); err == nil; {
			_, err = source.Write(block)
		}
	}()
	go func() {
		for block, err := make([]byte, 1<<16), error(nil); err == nil; {
			var n int
			n, err = sink.Read(block)
			received.Add(int64(n))
		}
	}()
	return received, func() { _, _, _ = source.(*net.TCPConn).SetLinger(0), source.Close(), sink.Close() }
}
