package attach

import (
	"errors"
	"net"
	"testing"

	"aqmctl/internal/queue"
	"aqmctl/internal/testkit"
)

// The flowtables here are made up, as no virtual device offloads in hardware, and not
// every kernel has them at all. The end-to-end tests have real ones.
func (f *fixture) offloadOn(hardware bool, devices ...string) {
	f.k.offload.flowtables = func() ([]queue.Flowtable, error) {
		return []queue.Flowtable{{Name: "fw ft", Hardware: hardware, Devices: devices}}, nil
	}
}

// bridged has the fixture's traffic cross eth0 as the one port of br0.
func bridged(t *testing.T) *fixture {
	f := newFixture(t)
	f.setUp("ip link add br0 type bridge mcast_snooping 0\nip link set br0 addrgenmode none\nip link set br0 up\nip link set eth0 txqueuelen 1000 master br0\n" +
		"ip address flush dev eth0\nip address add 10.0.0.1/24 dev br0")
	f.flows(100)
	return f
}

func TestAFaultOnTheLowerPortCutsNoLink(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	t.Parallel()
	for _, dir := range directions {
		f := bridged(t)
		f.offloadOn(false, "eth*")
		f.setUp("qdisc add dev br0 root handle 7: pfifo limit 321")
		before := f.Snapshot()
		rec := f.plan("br0", dir, true)
		eachStep(t, 10, func(n int) bool {
			mend := f.breakAt(n, true)
			q, err := f.k.Attach(rec, plainShape, queue.Identity{})
			struck := mend()
			if struck != errors.Is(err, errInjected) {
				t.Fatalf("%s, step %d: struck is %v, with error %v", dir, n, struck, err)
			}
			if f.flows(1472); !struck {
				defer q.Close()
				if health := f.state(rec); q.Status().Counters.Offered == 0 || health.Misplaced || health.Bypass != "" {
					t.Errorf("%s: %+v, and %+v", dir, q.Status().Counters, health)
				}
				if root := f.TC("qdisc show dev br0 root"); dir == queue.Egress {
					wantText(t, root, "noqueue")
				}
			}
			f.must(f.k.Detach(rec))
			f.unchanged(before)
			return struck
		})
	}
}

func TestAQueueFollowsTheFlowtables(t *testing.T) {
	t.Parallel()
	f := bridged(t)
	rec, _ := f.attach("br0", queue.Egress, plainShape)
	want := func(misplaced bool, bypass string) {
		t.Helper()
		health := f.state(rec)
		if wantText(t, health.Bypass, bypass); health.State != queue.Intact || health.Misplaced != misplaced || bypass == "" && health.Bypass != "" {
			t.Errorf("%+v", health)
		}
	}
	f.offloadOn(true, "another", "br")
	want(false, "")
	f.offloadOn(false, "eth0")
	want(true, "moved the queue to eth0")
	f.offloadOn(true, "eth0")
	want(false, "fw ft hands its flows to the hardware")
	_, err := f.k.Plan(f.device("br0"), queue.Ingress, plainShape, true)
	wantError(t, err, queue.ErrRefused, "hardware", "flags offload")

	f.offloadOn(false, "eth0")
	f.setUp("qdisc add dev eth0 ingress")
	want(false, "where a clsact is needed")
	f.setUp("qdisc delete dev eth0 ingress")
	f.must(f.k.Detach(rec))
	rec, _ = f.attach("br0", queue.Egress, plainShape)
	want(false, "")
	_, err = f.k.Plan(f.device("br0"), queue.Egress, plainShape, true)
	wantError(t, err, queue.ErrAttached)
	f.offloadOn(false)
	want(true, "")
	f.offloadOn(false, "eth0")
	f.setUp("ip link add second master br0 type veth")
	want(false, "br0 has several ports")
}

func TestTheLowerPortIsClearedWithNoJournalOrNoDevice(t *testing.T) {
	t.Parallel()
	for _, damage := range []string{"qdisc show", "ip link delete IFB", "ip link delete br0"} {
		f := bridged(t)
		f.offloadOn(false, "eth0")
		before := f.TC("qdisc show dev eth0")
		out, _ := f.attach("br0", queue.Egress, plainShape)
		f.attach("br0", queue.Ingress, plainShape)
		if damage == "ip link delete IFB" {
			f.IP("link delete %s", out.IFB)
			if health := f.state(out); health.State != queue.Displaced {
				t.Errorf("with no ifb: %+v", health)
			}
		} else {
			f.setUp(damage)
		}
		found, err := f.sweep("br0")
		f.must(err)
		if after, ifbs := f.TC("qdisc show dev eth0"), f.IP("link show type ifb"); len(found) != 2 || after != before || ifbs != "" {
			t.Errorf("after %s, found %+v, and left:\n%s%s", damage, found, after, ifbs)
		}
	}
}

func TestEachVLANOfAPortHasItsOwnFrames(t *testing.T) {
	testkit.NeedModule(t, "8021q")
	t.Parallel()
	f := newFixture(t)
	f.offloadOn(false, "eth0")
	vlans := []struct{ name, made, subnet string }{
		{"eth0", "", "10.0.0"},
		{"seven", "link eth0 type vlan id 7", "10.0.7"},
		{"inline", "link eth0 type vlan id 8 reorder_hdr off", "10.0.8"},
		{"outer", "link eth0 type vlan proto 802.1ad id 7", "10.0.9"},
		{"inner", "link outer type vlan id 8", "10.0.10"},
	}
	f.IP("link set eth0 txqueuelen 1000")
	for _, v := range vlans[1:] {
		for end, ns := range map[string]*testkit.Namespace{".1": f.Namespace, ".2": f.peer} {
			ns.Batch("ip", "link add name "+v.name+" "+v.made+"\nlink set "+v.name+" addrgenmode none\nlink set "+v.name+" up\naddress add "+v.subnet+end+"/24 dev "+v.name)
		}
	}
	before := f.Snapshot()
	queues, records := map[*Queue]string{}, []queue.Record{}
	for _, name := range []string{"seven", "inline", "inner"} {
		for _, dir := range directions {
			rec, q := f.attach(name, dir, plainShape)
			queues[q], records = name, append(records, rec)
		}
	}
	for _, v := range vlans {
		listen := func(ns *testkit.Namespace, end string) (conn *net.UDPConn) {
			ns.Do(func() (err error) {
				conn, err = net.ListenUDP("udp4", &net.UDPAddr{IP: net.ParseIP(v.subnet + end)})
				return err
			})
			t.Cleanup(func() { _ = conn.Close() })
			return conn
		}
		f.near, f.far = listen(f.Namespace, ".1"), listen(f.peer, ".2")
		had := map[*Queue]uint64{}
		for q := range queues {
			had[q] = q.Status().Counters.Offered
		}
		const sent = 10
		for range sent {
			f.flows(1000)
		}
		for q, name := range queues {
			if n := q.Status().Counters.Offered - had[q]; n >= sent != (name == v.name) || n >= 2*sent {
				t.Errorf("of %d packets on %s, the %s of %s had %d", sent, v.name, q.record.Direction, name, n)
			}
		}
	}
	for _, rec := range records {
		f.must(f.k.Detach(rec))
	}
	f.unchanged(before)
}
