package attach

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/loader/internal/tree"
)

func TestRatesPast32Bits(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	_, q := f.attach("eth0", queue.Egress, plainShape)
	for _, gigabits := range []units.Rate{1, 13, 40, 100} {
		f.must(q.Set(queue.Shape{Frame: 1514, Rate: gigabits * units.Gbit, Limit: 1 << 20}, f.device("eth0")))
		wantText(t, f.TC("class show dev eth0 classid a9c1:1"), fmt.Sprintf("rate %dGbit ceil %[1]dGbit", gigabits))
		f.flows(1472)
	}
}

func TestFraming(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	_, q := f.attach("eth0", queue.Egress, plainShape)
	for _, c := range []struct {
		framing units.Framing
		shown   []string
		warns   bool
	}{
		{units.Framing{FromIP: true, Overhead: 38, MPU: 84}, []string{"rate 65Mbit overhead 24", "mpu 84b"}, false},
		{units.Framing{FromIP: true, Overhead: 30, Cells: units.PTM}, []string{"rate 64Mbit overhead 16"}, false},
		{units.Framing{FromIP: true, Overhead: 10, Cells: units.ATM}, []string{"rate 65Mbit ceil", "linklayer atm"}, false},
		{units.Framing{FromIP: true, Overhead: -40}, []string{"rate 65Mbit ceil"}, true},
		{units.Framing{}, []string{"rate 65Mbit ceil", "linklayer ethernet", "mpu 0b"}, false},
	} {
		f.must(q.Set(queue.Shape{Frame: 1514, Rate: 65 * units.Mbit, Limit: 1 << 20, Framing: c.framing}, f.device("eth0")))
		wantText(t, f.TC("-d class show dev eth0 classid a9c1:1"), c.shown...)
		if warnings := q.Status().Warnings; (len(warnings) > 0) != c.warns {
			t.Errorf("%+v warns %q", c.framing, warnings)
		}
	}
}

func TestChangesLoseNoQueuedPacket(t *testing.T) {
	t.Parallel()
	for _, dir := range directions {
		f := newFixture(t)
		f.flows(1) // resolves the addresses
		slow := queue.Shape{Frame: 1514, Rate: 8 * units.Kbit, Target: 1 << 19, Limit: 1 << 20}
		rec, q := f.attach("eth0", dir, slow)
		from, to := f.near, f.far
		if dir == queue.Ingress {
			from, to = to, from
		}
		const packets = 40
		buf := make([]byte, 958)
		for range packets {
			_, err := from.WriteTo(buf, to.LocalAddr())
			f.must(err)
		}
		var queued int
		var size units.Size
		for end := time.Now().Add(time.Second); queued < packets-8 && time.Now().Before(end); {
			var err error
			queued, size, err = tree.Backlog(f.k.transport, q.index)
			f.must(err)
		}
		if queued < packets-8 || size != units.Size(queued)*1000 {
			t.Errorf("%s: a backlog of %d packets and %d bytes", dir, queued, size)
		}
		if root, err := f.rootStats(q); err != nil || root.Kind != "tbf" || root.Packets < packets-12 || root.Drops != 0 {
			t.Errorf("%s: root has %+v, %v", dir, root, err)
		}

		old, err := f.k.programID(rec)
		f.must(err)
		q.Close()
		slow.Fair, slow.DSCP = queue.FairHost, queue.Diffserv4
		adopted, err := f.k.Adopt(rec, slow, queue.Identity{})
		f.must(err)
		defer adopted.Close()
		if id, err := f.k.programID(rec); err != nil || id == old || adopted.FoundRate() != slow.Rate {
			t.Errorf("%s: program %d after %d, %v, at %v", dir, id, old, err, adopted.FoundRate())
		}
		f.must(adopted.Set(queue.Shape{Frame: 1514, Rate: 5 * units.Gbit, Limit: 200 << 20}, f.device("eth0")))
		f.must(adopted.Set(plainShape, f.device("eth0")))
		f.must(to.SetReadDeadline(time.Now().Add(10 * time.Second)))
		for range packets {
			_, err := to.Read(buf)
			f.must(err)
		}
	}
}

func TestMTUIsFollowed(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	_, out := f.attach("eth0", queue.Egress, plainShape)
	rec, in := f.attach("eth0", queue.Ingress, plainShape)
	for _, mtu := range []int{9000, 576, 1500} {
		f.IP("link set eth0 mtu %d", mtu)
		f.peer.IP("link set eth0 mtu %d", mtu)
		f.must(out.Set(plainShape, f.device("eth0")))
		f.must(in.Set(plainShape, f.device("eth0")))
		f.flows(mtu - 28)
		ifb := f.IP("address show dev %s", rec.IFB)
		wantText(t, ifb, fmt.Sprintf("mtu %d ", max(mtu, 1280)))
		if strings.Contains(ifb, "inet") {
			t.Errorf("the ifb has an address:\n%s", ifb)
		}
	}
}
