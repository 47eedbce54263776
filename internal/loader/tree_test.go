package loader

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/direction"
)

func TestRatesPast32Bits(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	_, tree := f.attach("eth0", direction.Egress, plainShape)
	if tree.layout.split > 2000 {
		t.Errorf("%v splits at %d bytes", plainShape.Rate, tree.layout.split)
	}
	for _, gigabits := range []units.Rate{1, 13, 40, 100} {
		f.must(tree.Reshape(Shape{Rate: gigabits * units.Gbit, Limit: 1 << 20}, f.device("eth0")))
		wantText(t, f.TC("class show dev eth0 classid a9c1:1"), fmt.Sprintf("rate %dGbit ceil %[1]dGbit", gigabits))
		if tree.layout.split < 64<<10 {
			t.Errorf("%d Gbit/s splits at %d bytes", gigabits, tree.layout.split)
		}
		f.flows(1472)
	}
}

func TestFraming(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	_, tree := f.attach("eth0", direction.Egress, plainShape)
	for _, c := range []struct {
		framing units.Framing
		shown   []string
		warns   bool
	}{
		{units.Framing{FromIP: true, Overhead: 38, MPU: 84}, []string{"rate 65Mbit overhead 24", "mpu 84b"}, false},
		{units.Framing{FromIP: true, Overhead: 30, Cells: units.PTM}, []string{"rate 64Mbit overhead 16"}, false},
		{units.Framing{FromIP: true, Overhead: 10, Cells: units.ATM}, []string{"rate 65Mbit ceil", "linklayer atm"}, true},
		{units.Framing{}, []string{"rate 65Mbit ceil", "linklayer ethernet", "mpu 0b"}, false},
	} {
		f.must(tree.Reshape(Shape{Rate: 65 * units.Mbit, Limit: 1 << 20, Framing: c.framing}, f.device("eth0")))
		wantText(t, f.TC("-d class show dev eth0 classid a9c1:1"), c.shown...)
		if warnings := tree.Warnings(); (len(warnings) > 0) != c.warns {
			t.Errorf("%+v warns %q", c.framing, warnings)
		}
	}
}

func TestRateChangeIsTwoMessages(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	rec, tree := f.attach("eth0", direction.Egress, plainShape)
	f.must(tree.Grow(MaxLanes + 10))
	if fifos := strings.Count(f.TC("qdisc show dev eth0"), "qdisc bfifo"); fifos != MaxLanes || tree.Lanes() != MaxLanes {
		t.Fatalf("%d fifos and %d lanes", fifos, tree.Lanes())
	}
	tree, err := f.k.Adopt(rec, plainShape, f.prog)
	f.must(err)
	mend := f.breakAt(3, true)
	f.must(tree.Reshape(Shape{Rate: 4 * plainShape.Rate, Limit: 4 * plainShape.Limit}, f.device("eth0")))
	f.must(tree.Reshape(Shape{Rate: 4 * plainShape.Rate, Limit: plainShape.Limit / 2}, f.device("eth0")))
	if mend() || tree.Lanes() != MaxLanes {
		t.Errorf("a third message was sent, or lanes were lost: %d", tree.Lanes())
	}
}

func TestBulkLanesDifferInTheirOwnRate(t *testing.T) {
	t.Parallel()
	l, err := layOut(plainShape, Device{MTU: 1500, Header: 14}, 0)
	if err != nil {
		t.Fatal(err)
	}
	seen := map[bucket]bool{}
	for lane := firstBulkLane; lane < MaxLanes; lane++ {
		own := l.class(lane).rate
		// htb forgets debts past a minute, which would bring the lanes into step.
		if seconds := (1514 + uint64(own.overhead)) / own.bytesPerSecond; seen[own] || seconds >= 60 || seconds < 30 {
			t.Errorf("lane %d has %+v", lane, own)
		}
		seen[own] = true
	}
}

func TestChangesLoseNoQueuedPacket(t *testing.T) {
	t.Parallel()
	for _, dir := range directions {
		f := newFixture(t)
		f.flows(1) // resolves the addresses
		slow := Shape{Rate: 8 * units.Kbit, Limit: 1 << 20}
		rec, tree := f.attach("eth0", dir, slow)
		from, to := f.near, f.far
		if dir == direction.Ingress {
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
			queued, size, err = tree.Backlog()
			f.must(err)
		}
		if queued < packets-8 || size != units.Size(queued)*1000 {
			t.Errorf("%s: a backlog of %d packets and %d bytes", dir, queued, size)
		}
		if root, err := f.rootStats(tree); err != nil || root.Kind != "tbf" || root.Packets < packets-12 || root.Drops != 0 {
			t.Errorf("%s: root has %+v, %v", dir, root, err)
		}

		f.must(tree.Grow(40))
		next := laneProgram(t, 2)
		tree, err := f.k.Adopt(rec, slow, next)
		f.must(err)
		info, err := next.Info()
		f.must(err)
		want, _ := info.ID()
		if id, err := f.k.ProgramID(rec); err != nil || id != uint32(want) || tree.Lanes() != 40 {
			t.Errorf("%s: program %d, %v, and %d lanes; want %d and 40", dir, id, err, tree.Lanes(), want)
		}
		f.must(tree.Reshape(Shape{Rate: 5 * units.Gbit, Limit: 200 << 20}, f.device("eth0")))
		f.must(tree.Reshape(plainShape, f.device("eth0")))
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
	_, out := f.attach("eth0", direction.Egress, plainShape)
	rec, in := f.attach("eth0", direction.Ingress, plainShape)
	for _, mtu := range []int{9000, 576, 1500} {
		f.IP("link set eth0 mtu %d", mtu)
		f.peer.IP("link set eth0 mtu %d", mtu)
		f.must(out.Reshape(plainShape, f.device("eth0")))
		f.must(in.Reshape(plainShape, f.device("eth0")))
		f.flows(mtu - 28)
		ifb := f.IP("address show dev %s", rec.IFB)
		wantText(t, ifb, fmt.Sprintf("mtu %d ", max(mtu, 1280)))
		if strings.Contains(ifb, "inet") {
			t.Errorf("the ifb has an address:\n%s", ifb)
		}
	}
}
