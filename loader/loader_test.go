package loader_test

import (
	"math"
	"net"
	"strings"
	"testing"

	"aqmctl/control"
	"aqmctl/control/units"
	"aqmctl/internal/testkit"
	"aqmctl/loader"
)

func veth(t *testing.T) *testkit.Namespace {
	t.Helper()
	ns := testkit.NewNamespace(t)
	ns.Batch("ip", "link add eth0 type veth peer name eth1\nlink set eth0 addrgenmode none up\nlink set eth1 addrgenmode none up\n"+
		"address add 10.0.0.1/24 dev eth0\nneighbour add 10.0.0.2 lladdr 02:00:00:00:00:02 dev eth0")
	return ns
}

func TestExampleLeavesTheDeviceAsItWas(t *testing.T) {
	ns := veth(t)
	before := ns.Snapshot()
	t.Setenv("NETNS", ns.Name)
	t.Setenv("DEVICE", "eth0")
	Example()
	if after := ns.Snapshot(); after != before {
		t.Errorf("before:\n%s\nafter:\n%s", before, after)
	}
}

func TestSamplesComeUpAndDecisionsGoDown(t *testing.T) {
	ns := veth(t)
	shape := loader.Shape{Rate: 8 * units.Kbit, Limit: 1 << 20}
	q, err := loader.Open(loader.Options{Netns: ns.Name, Device: "eth0"}, shape)
	if err != nil {
		t.Fatal(err)
	}
	defer q.Close()
	var conn net.Conn
	ns.Do(func() (err error) { conn, err = net.Dial("udp4", "10.0.0.2:9"); return err })
	defer conn.Close()
	// grows reports how many of five packets were let in, by what a sixth finds.
	grows := func(p units.Probability) units.Size {
		for range 6 {
			if err := q.Decide(1, control.Decision{Probability: p}); err != nil {
				t.Fatal(err)
			}
			_, _ = conn.Write(make([]byte, 958)) // a drop may be an error
		}
		samples, err := q.Samples(nil)
		if err != nil || len(samples) != 6 || samples[0].Lane != 1 {
			t.Fatalf("%+v, %v", samples, err)
		}
		return (samples[5].Bytes - samples[0].Bytes) / 1000
	}
	if passed, dropped := grows(0), grows(1); passed < 2 || dropped > 0 {
		t.Errorf("the lane grew by %d packets at a probability of 0, and by %d at 1", passed, dropped)
	}
	if q.Decide(0, control.Decision{}) == nil || q.Decide(1, control.Decision{Probability: units.Probability(math.NaN())}) == nil {
		t.Error("a decision that makes no sense was taken")
	}
	shape.Rate = 5 * units.Mbit
	if err := q.Reshape(shape); err != nil || !strings.Contains(ns.TC("class show dev eth0"), "rate 5Mbit") {
		t.Errorf("the rate did not change: %v", err)
	}
}

func TestSamplesComeUpWhereTheMemoryIsCopied(t *testing.T) {
	t.Setenv("AQMCTL_MEMORY", "copied")
	TestSamplesComeUpAndDecisionsGoDown(t)
}
