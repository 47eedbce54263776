package e2e

import (
	"errors"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"aqmctl/internal/api"
	"aqmctl/testenv/internal/testbed"
)

func TestOthersChangesAreUndoneAndNamed(t *testing.T) {
	t.Parallel()
	l := newLab(t, testbed.Config{})
	l.run("aqmctl attach wan --rate 20mbit --ingress-rate 30mbit fair=host dscp=diffserv3")
	ifb := strings.TrimSuffix(strings.Fields(l.run("ip -o link show type ifb"))[1], ":")
	for _, dev := range []string{"wan", ifb} {
		tree := func() []string {
			text := l.run("tc -d class show dev %s", dev) + l.run("tc qdisc show dev %s", dev) + l.run("tc filter show dev %s parent a9c1:", dev)
			var lines []string
			for line := range strings.Lines(text) {
				line, _, _ = strings.Cut(line, "direct_packets_stat")
				lines = append(lines, line)
			}
			return slices.Sorted(slices.Values(lines))
		}
		before := tree()
		for _, change := range []string{
			"class change dev %s classid a9c1:1 htb rate 500kbit",
			"class change dev %s parent a9c1:1 classid a9c1:13 htb rate 1mbit ceil 1mbit",
			"qdisc change dev %s root handle a9c0: tbf rate 500kbit burst 2000 limit 10000",
			"qdisc change dev %s parent a9c1:100 handle aa00: bfifo limit 1",
			"qdisc replace dev %s parent a9c1:101 handle 7: pfifo limit 1",
			"qdisc del dev %s parent a9c1:805",
			"class del dev %s classid ae04:108",
			"class add dev %s parent a9c1:101 classid a9c1:7000 htb rate 1kbit",
			"filter add dev %s parent a9c1: pref 5 u32 match u32 0 0",
		} {
			l.run("tc "+change, dev)
			eventually(t, patience/4, "undone: "+change, func() bool { return slices.Equal(tree(), before) })
		}
	}
	l.wantStates(api.Running, api.Running)
	wantShown(t, l.run("aqmctl status"), "someone else changed its")
}

func TestBridgeThatForwardsIsNamed(t *testing.T) {
	t.Parallel()
	l := newLab(t, testbed.Config{})
	l.run("ip link add br0 type bridge")
	l.run("ip link add port1 master br0 type veth peer name port2")
	attach := func(flags string) string { return l.try(l.Router, "aqmctl attach br0 --rate 10mbit %s", flags).stderr }
	if said := attach("--dry-run"); strings.Contains(said, "bridge") {
		t.Errorf("a bridge with one port forwards nothing, yet: %s", said)
	}
	l.run("ip link set port2 master br0")
	for _, said := range []string{attach("--dry-run"), attach(""), l.run("aqmctl status")} {
		wantShown(t, said, "it is a bridge", "port1", "port2")
	}
}

func TestDryRunHasTheTreesWarnings(t *testing.T) {
	t.Parallel()
	l := newLab(t, testbed.Config{})
	wantShown(t, l.try(l.Router, "aqmctl attach wan --rate 10mbit overhead=-40 --dry-run").stderr, "bytes too long")
}

// What arrives while the queue is being built has not been taken by anyone.
func TestAttachUnderTrafficDoesNotWarn(t *testing.T) {
	t.Parallel()
	l := newLab(t, testbed.Config{})
	// Bursts leave gaps, so that at times no packet has met the queue when attach reports.
	var conn net.Conn
	l.vethPair("wire", "")
	l.addressWire()
	if err := l.Receiver.Do(func() (err error) { conn, err = net.Dial("udp", routerOnWire+":9"); return err }); err != nil {
		t.Fatal(err)
	}
	var sender sync.WaitGroup
	defer sender.Wait()
	defer conn.Close()
	sender.Go(func() {
		for sent := 0; ; sent++ {
			if _, err := conn.Write(nil); errors.Is(err, net.ErrClosed) {
				return
			} else if sent%100 == 0 {
				time.Sleep(10 * time.Millisecond)
			}
		}
	})
	l.run("aqmctl attach lan --rate 20mbit") // keeps the daemon
	for range 10 {
		if o := l.try(l.Router, "aqmctl attach wire --ingress-rate 20mbit"); o.status != 0 || o.stderr != "" {
			t.Fatalf("%+v", o)
		}
		l.run("aqmctl detach wire")
	}
}
