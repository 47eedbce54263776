package attach

import (
	"errors"
	"net/netip"
	"testing"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/internal/testkit"
)

var errInjected = errors.New("injected fault")

// breakAt makes the nth step from now fail. If the fault is fatal, so do all
// later ones, which leaves the kernel as a killed process would. The function
// returned ends the fault, and reports whether it struck.
func (f *fixture) breakAt(n int, fatal bool) (mend func() bool) {
	steps := 0
	f.k.BeforeStep = func(string) error {
		if steps++; steps == n || fatal && steps > n {
			return errInjected
		}
		return nil
	}
	return func() bool {
		f.k.BeforeStep = nil
		return steps >= n
	}
}

// eachStep calls try with n = 1, 2, ... until its fault no longer strikes.
func eachStep(t *testing.T, least int, try func(n int) bool) {
	t.Helper()
	n := 1
	for try(n) {
		n++
	}
	if n <= least {
		t.Errorf("only %d steps were broken, want at least %d", n-1, least)
	}
}

func TestFaultAtEachStep(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	t.Parallel()
	for _, c := range []foreign{
		{name: "egress", dir: queue.Egress, script: "qdisc show"},
		{name: "ingress", dir: queue.Ingress, script: "qdisc show"},
		{name: "over htb", dir: queue.Egress, script: htbScript},
		{name: "over a redirect", dir: queue.Ingress, script: sqmScript},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			f := newFixture(t)
			f.setUp(c.script)
			before := f.Snapshot()
			rec := f.plan("eth0", c.dir, true)
			for _, fatal := range []bool{false, true} {
				eachStep(t, 8, func(n int) bool {
					mend := f.breakAt(n, fatal)
					_, err := f.k.Attach(rec, plainShape, queue.Identity{})
					struck := mend()
					if struck != errors.Is(err, errInjected) {
						t.Fatalf("step %d: struck is %v, with error %v", n, struck, err)
					}
					f.flows(1472)
					if fatal || !struck {
						f.must(f.k.Detach(rec))
					}
					f.unchanged(before)
					return struck
				})
			}
			eachStep(t, 2, func(n int) bool {
				_, err := f.k.Attach(rec, plainShape, queue.Identity{})
				f.must(err)
				mend := f.breakAt(n, true)
				err = f.k.Detach(rec)
				struck := mend()
				if struck != errors.Is(err, errInjected) {
					t.Fatalf("step %d of detach: struck is %v, with error %v", n, struck, err)
				}
				f.flows(1472)
				f.must(f.k.Detach(rec))
				f.unchanged(before)
				return struck
			})
		})
	}
}

func TestAdoptFinishesAHalfBuiltTree(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	t.Parallel()
	for _, dir := range directions {
		f := newFixture(t)
		rec := f.plan("eth0", dir, false)
		eachStep(t, 8, func(n int) bool {
			mend := f.breakAt(n, true)
			_, _ = f.k.Attach(rec, plainShape, queue.Identity{})
			struck := mend()
			// Until the root is there, there is nothing to adopt.
			if _, err := f.k.Adopt(rec, plainShape, queue.Identity{}); !errors.Is(err, queue.ErrDisplaced) || n > 5 {
				f.must(err)
				if health := f.state(rec); health.State != queue.Intact {
					t.Errorf("%s, step %d: %+v", dir, n, health)
				}
				wantText(t, f.Snapshot(), "rate 20Mbit", "bfifo aa00:", "bfifo aa01:")
			}
			f.flows(1472)
			f.must(f.k.Detach(rec))
			return struck
		})
	}
}

func TestFailedReshapeChangesNothing(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	t.Parallel()
	f := newFixture(t)
	_, q := f.attach("eth0", queue.Ingress, plainShape)
	dev := f.device("eth0")
	dev.MTU = 9000
	// The program is swapped first, and stays.
	washed := plainShape
	washed.Wash = true
	f.must(q.Set(washed, f.device("eth0")))
	before := f.Snapshot()
	eachStep(t, 20, func(n int) bool {
		mend := f.breakAt(n, false)
		err := q.Set(queue.Shape{Frame: 1514, Rate: 10 * units.Gbit, Limit: 100 << 20, Fair: queue.FairHost, Policy: queue.Policy{DSCP: queue.Diffserv3}}, dev)
		if !mend() {
			f.must(err)
			return false
		}
		wantError(t, err, errInjected)
		f.unchanged(before)
		if q.Status().Lanes != 1 {
			t.Fatalf("step %d: %d lanes", n, q.Status().Lanes)
		}
		return true
	})
	wantText(t, f.Snapshot(), "rate 10Gbit", "mtu 9000", "htb ae01:")
}

// Whichever step fails, the policy that is listed is the one that holds.
func TestFailedEndOfAPolicyChangesNothing(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	exempting, plain := plainShape, plainShape
	exempting.Exempt, plain.Rate = []netip.Prefix{netip.MustParsePrefix("0.0.0.0/0")}, 3*units.Mbit
	_, q := f.attach("eth0", queue.Egress, exempting)
	eachStep(t, 2, func(n int) bool {
		f.must(q.Set(exempting, f.device("eth0")))
		mend := f.breakAt(n, false)
		err := q.Set(plain, f.device("eth0"))
		broke, before := mend(), q.Status().Counters.Exempt
		f.flows(1472)
		if exempt := q.Status().Counters.Exempt > before; exempt != (err != nil) {
			t.Errorf("step %d gave %v, and the exemption holds: %v", n, err, exempt)
		}
		return broke
	})
}
