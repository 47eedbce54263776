package attach

import (
	"strings"
	"testing"

	"aqmctl/internal/queue"
	"aqmctl/internal/testkit"
	"aqmctl/loader/internal/layout"
	"aqmctl/loader/internal/tree"
)

// No virtual device has hw-tc-offload, so a feature of a veth plays it.
const playsOffload = "rx-checksum"

func newOffloadingFixture(t *testing.T) *fixture {
	t.Helper()
	testkit.NeedProgram(t, "ethtool")
	f := newFixture(t)
	wantText(t, f.ethtool("-k", "eth0"), "\n"+f.k.offloadFeature+": off")
	f.k.offloadFeature = playsOffload
	return f
}

func (f *fixture) ethtool(args ...string) string {
	f.t.Helper()
	out, err := f.Command("ethtool", args...).CombinedOutput()
	if err != nil {
		f.t.Fatalf("%v: %s", err, out)
	}
	return string(out)
}

func (f *fixture) offloads() bool {
	return strings.Contains(f.ethtool("-k", "eth0"), "rx-checksumming: on")
}

func TestOffloadingPortSplitsAndIsOfferedNoTBF(t *testing.T) {
	t.Parallel()
	f := newOffloadingFixture(t)
	tbfs := 0
	f.k.BeforeStep = func(what string) error {
		if strings.HasPrefix(what, "set tbf") {
			if tbfs++; f.offloads() {
				t.Errorf("the driver was offered tbf number %d", tbfs)
			}
		}
		return nil
	}
	rec, q := f.attach("eth0", queue.Egress, plainShape)
	warnings := append(f.k.Foresee(f.device("eth0"), queue.Egress, plainShape), q.Status().Warnings...)
	f.IP("link set eth0 mtu 4000")
	f.must(q.Set(plainShape, f.device("eth0")))
	f.TC("qdisc change dev eth0 root handle a9c0: tbf rate 500kbit burst 2000 limit 10000")
	_, err := q.Mend()
	f.must(err)
	next, err := f.k.Adopt(rec, plainShape, queue.Identity{})
	f.must(err)
	defer next.Close()
	if tbfs != 4 || len(warnings) > 0 || !f.offloads() {
		t.Errorf("the tbf was set %d times, the warnings are %q, and the offload is on: %v", tbfs, warnings, f.offloads())
	}
	f.flows(1472)
}

func TestOffloadComesBackAfterAFaultAtEachStep(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	t.Parallel()
	f := newOffloadingFixture(t)
	before := f.ethtool("-k", "eth0")
	rec := f.plan("eth0", queue.Egress, false)
	wantFeatures := func(n int, after string) {
		t.Helper()
		if now := f.ethtool("-k", "eth0"); now != before {
			t.Fatalf("step %d, after %s:\n%s", n, after, now)
		}
	}
	for _, fatal := range []bool{false, true} {
		eachStep(t, 8, func(n int) bool {
			mend := f.breakAt(n, fatal)
			_, _ = f.k.Attach(rec, plainShape, queue.Identity{})
			struck := mend()
			if !fatal {
				wantFeatures(n, "a failed attach")
			}
			f.must(f.k.Detach(rec))
			wantFeatures(n, "detach")
			return struck
		})
	}
	f.attach("eth0", queue.Egress, plainShape)
	eachStep(t, 3, func(n int) bool {
		mend := f.breakAt(n, true)
		_, _ = f.k.Adopt(rec, plainShape, queue.Identity{})
		struck := mend()
		_, err := f.k.Adopt(rec, plainShape, queue.Identity{})
		f.must(err)
		wantFeatures(n, "an adoption")
		return struck
	})
}

func TestOffloadThatWasOffStaysOff(t *testing.T) {
	t.Parallel()
	f := newOffloadingFixture(t)
	f.ethtool("-K", "eth0", playsOffload, "off")
	rec, _ := f.attach("eth0", queue.Egress, plainShape)
	if f.must(f.k.Detach(rec)); f.offloads() {
		t.Error("it was turned on")
	}
}

func TestPortWhoseOffloadIsFixedGetsNoTBF(t *testing.T) {
	t.Parallel()
	f := newOffloadingFixture(t)
	f.k.offloadFeature = "loopback"
	wantText(t, f.ethtool("-k", "lo"), "loopback: on [fixed]")
	_, q := f.attach("lo", queue.Egress, plainShape)
	if shown := f.TC("qdisc show dev lo"); strings.Contains(shown, "tbf") {
		t.Error(shown)
	}
	wantText(t, strings.Join(q.Status().Warnings, "\n"), "not split")
}

// Release b83ba50 built such a tree on every port that offloads.
func TestTreeWithNoTBFShapesAndIsFound(t *testing.T) {
	t.Parallel()
	f := newOffloadingFixture(t)
	before := f.Snapshot()
	rec := f.plan("eth0", queue.Egress, false)
	l := layout.New()
	f.must(l.Fit(plainShape))
	f.must(tree.New(f.k.transport, rec.Index, rec.ZeroTxQueue, false).Set(plainShape, f.device("eth0"), l, tree.Program{}))
	q, err := f.k.Adopt(rec, plainShape, queue.Identity{})
	f.must(err)
	defer q.Close()
	f.flows(1472)
	changed, err := q.Mend()
	if shown := f.TC("qdisc show dev eth0"); strings.Contains(shown, "tbf") || changed != "" || err != nil || f.state(rec).State != queue.Intact {
		t.Errorf("mended %q, %v:\n%s", changed, err, shown)
	}
	if q.(*Queue).program.Blind() || q.Status().Counters.Offered == 0 {
		t.Errorf("the program did not find its htb at the root: %+v", q.Status())
	}
	if found, err := f.sweep("eth0"); len(found) != 1 || err != nil {
		t.Errorf("found %+v, %v", found, err)
	}
	f.unchanged(before)
}
