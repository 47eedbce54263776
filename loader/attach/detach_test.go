package attach

import (
	"strings"
	"testing"

	"aqmctl/internal/queue"
	"aqmctl/internal/testkit"
	"aqmctl/loader/internal/device"
)

func TestTxQueueLenComesBackInAnyOrder(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	t.Parallel()
	f := newFixture(t)
	before := f.Snapshot()
	for first := range 2 {
		for leaves := range 2 {
			a, _ := f.attach("eth0", directions[first], plainShape)
			b, _ := f.attach("eth0", directions[1-first], plainShape)
			recs := []queue.Record{a, b}
			f.must(f.k.Detach(recs[leaves]))
			if health := f.state(recs[1-leaves]); health.State != queue.Intact {
				t.Errorf("the other direction is %+v", health)
			}
			f.must(f.k.Detach(recs[1-leaves]))
			f.unchanged(before)
		}
	}
}

func TestDetachFollowsTheDevice(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	t.Parallel()
	for _, dir := range directions {
		f := newFixture(t)
		before := f.Snapshot()
		rec, _ := f.attach("eth0", dir, plainShape)
		f.setUp("ip link set eth0 down\nip link set eth0 name wan up")
		if health := f.state(rec); health.State != queue.Intact || health.Device.Name != "wan" {
			t.Errorf("%s, renamed: %+v", dir, health)
		}
		f.must(f.k.Detach(rec))
		f.setUp("ip link set wan down\nip link set wan name eth0 up")
		f.unchanged(before)

		f.setUp(map[queue.Direction]string{queue.Egress: htbScript, queue.Ingress: sqmScript}[dir])
		rec = f.plan("eth0", dir, true)
		_, err := f.k.Attach(rec, plainShape, queue.Identity{})
		f.must(err)
		f.IP("link delete eth0")
		if health := f.state(rec); health.State != queue.Gone {
			t.Errorf("%s, deleted: %+v", dir, health)
		}
		f.IP("link add other index %d up type bridge", rec.Index)
		f.TC("qdisc add dev other clsact")
		if health := f.state(rec); health.State != queue.Gone {
			t.Errorf("%s, index reused: %+v", dir, health)
		}
		f.must(f.k.Detach(rec))
		if after := f.Snapshot(); strings.Contains(after, device.IfbPrefix) || strings.Contains(after, "htb") || strings.Contains(after, "u32") {
			t.Errorf("%s: left behind, or put on the wrong device:\n%s", dir, after)
		}
		f.IP("link delete other")
		f.must(f.k.Detach(rec))
	}
}

func TestSweep(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	t.Parallel()
	f := newFixture(t)
	f.setUp("ip link add ifb-aqm77 type ifb\nip link set ifb-aqm77 alias theirs\nip link property add dev eth0 altname uplink")
	before := f.Snapshot()
	long := []string{"fifteen-chars-a", "fifteen-chars-b"}
	for _, name := range long {
		f.IP("link add %s up type bridge", name)
		f.attach(name, queue.Ingress, plainShape)
	}
	for _, dir := range directions {
		f.attach("eth0", dir, plainShape)
		_, err := f.k.Plan(f.device("eth0"), dir, plainShape, true)
		wantError(t, err, queue.ErrAttached, "aqmctl detach eth0")
	}
	for _, name := range long {
		f.IP("link delete %s", name)
	}
	for _, c := range []struct {
		name string
		want int
	}{{"lo", 0}, {"uplink", 2}, {long[0], 1}, {"", 1}, {"", 0}} {
		if removed, err := f.sweep(c.name); err != nil || len(removed) != c.want {
			t.Errorf("sweeping %q removed %+v, %v; want %d", c.name, removed, err, c.want)
		}
	}
	f.unchanged(before)
}

func TestSweepRemovesARedirectThatLostItsIFB(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	t.Parallel()
	f := newFixture(t)
	rec, _ := f.attach("eth0", queue.Ingress, plainShape)
	f.IP("link delete %s", rec.IFB)
	_, err := f.sweep("")
	f.must(err)
	f.flows(100)
}

func TestDamagedRecordIsRefused(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	t.Parallel()
	f := newFixture(t)
	for _, rec := range []queue.Record{{}, {Index: 2, Direction: "sideways"}, {Index: -1, Direction: queue.Egress}} {
		if err := f.k.Detach(rec); err == nil || !strings.Contains(err.Error(), "damaged") {
			t.Errorf("%+v: %v", rec, err)
		}
	}
}
