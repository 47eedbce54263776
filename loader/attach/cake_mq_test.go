package attach

import (
	"testing"

	"aqmctl/internal/queue"
	"aqmctl/internal/testkit"
	"aqmctl/loader/internal/rtnl"
)

func TestCakeMQComesBack(t *testing.T) {
	testkit.NeedLinux(t, 7, 0, "cake_mq")
	testkit.NeedQdisc(t, "cake")
	f := newFixture(t)
	f.IP("link add wide up numtxqueues 4 type veth peer name far numrxqueues 4")
	// This machine's tc may be too old to give it options.
	const rate, overhead = 2, 6
	root := rtnl.Object{Kind: "cake_mq", Handle: 0x70000, Parent: rtnl.RootParent, Options: rtnl.Attrs{rtnl.U64Attr(rate, 9e6/8), rtnl.U32Attr(overhead, 34)}.Encode()}
	f.must(f.k.Apply(root.QdiscStep("add cake_mq", rtnl.Create, f.device("wide").Index)))
	before := f.Snapshot()
	wantText(t, before, "cake_mq 7:", "bandwidth 9Mbit", "overhead 34")

	rec := f.plan("wide", queue.Egress, true)
	q, err := f.k.Attach(rec, plainShape, queue.Identity{})
	f.must(err)
	defer q.Close()
	wantText(t, f.TC("class show dev wide"), "rate 20Mbit")
	f.must(f.k.Detach(rec))
	f.unchanged(before)
}
