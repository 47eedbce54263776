package attach

import (
	"strings"
	"testing"

	"aqmctl/internal/queue"
	"aqmctl/internal/testkit"
	"aqmctl/loader/internal/layout"
	"aqmctl/loader/internal/tree"
)

// No virtual device has hw-tc-offload, so another feature of a veth plays it.
func TestNoTBFIsOfferedToADriver(t *testing.T) {
	t.Parallel()
	testkit.NeedProgram(t, "ethtool")
	f := newFixture(t)
	ethtool := func(args ...string) string {
		out, err := f.Command("ethtool", args...).CombinedOutput()
		if err != nil {
			t.Fatalf("%v: %s", err, out)
		}
		return string(out)
	}
	wantText(t, ethtool("-k", "eth0"), "\n"+f.k.offloadFeature+": off")
	f.k.offloadFeature = "rx-gro"
	for _, offload := range []string{"on", "off"} {
		ethtool("-K", "eth0", f.k.offloadFeature, offload)
		rec, q := f.attach("eth0", queue.Egress, plainShape)
		if hasTBF := strings.Contains(f.TC("qdisc show dev eth0"), "tbf"); hasTBF != (offload == "off") || hasTBF == (len(q.Status().Warnings) > 0) {
			t.Errorf("with the offload %s: a tbf is %v, and the warnings are %q", offload, hasTBF, q.Status().Warnings)
		}
		f.flows(1472)
		f.must(f.k.Detach(rec))
	}
}

func TestTreeWithNoTBFShapesAndIsFound(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	before := f.Snapshot()
	rec := f.plan("eth0", queue.Egress, false)
	l := layout.New()
	f.must(l.Fit(plainShape))
	f.must(tree.New(f.k.transport, rec.Index, rec.ZeroTxQueue, true).Set(plainShape, f.device("eth0"), l, tree.Program{}))
	q, err := f.k.Adopt(rec, plainShape, queue.Identity{})
	f.must(err)
	defer q.Close()
	f.flows(1472)
	changed, err := q.Mend()
	if shown := f.TC("qdisc show dev eth0"); strings.Contains(shown, "tbf") || changed != "" || err != nil || f.state(rec).State != queue.Intact {
		t.Errorf("mended %q, %v:\n%s", changed, err, shown)
	}
	if q.PollTending(queue.Now()) && q.Status().Source != queue.Model || q.Status().Counters.Offered == 0 {
		t.Errorf("the program did not find its htb at the root: %+v", q.Status())
	}
	if found, err := f.sweep("eth0"); len(found) != 1 || err != nil {
		t.Errorf("found %+v, %v", found, err)
	}
	f.unchanged(before)
}
