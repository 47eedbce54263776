package attach

import (
	"strings"
	"testing"
	"time"

	"aqmctl/internal/queue"
	"aqmctl/internal/testkit"
	"aqmctl/loader/internal/rtnl"
)

const (
	htbScript = `
		qdisc add dev eth0 root handle 1: stab overhead 10 linklayer atm htb default 20 r2q 5
		class add dev eth0 parent 1: classid 1:1 htb rate 50gbit quantum 9000
		class add dev eth0 parent 1:1 classid 1:10 htb rate 3mbit ceil 9mbit prio 2 overhead 8 mpu 64
		class add dev eth0 parent 1:1 classid 1:20 htb rate 1mbit ceil 7mbit burst 5k
		qdisc add dev eth0 parent 1:10 handle 10: tbf rate 3mbit burst 1514 limit 30k
		qdisc add dev eth0 parent 10:1 handle 11: pfifo limit 77
		qdisc add dev eth0 parent 1:20 bfifo limit 64k
		filter add dev eth0 parent 1: prio 9 protocol ip u32 match ip dport 22 0xffff flowid 1:10
		filter add dev eth0 parent 1: prio 5 protocol ip handle 2: u32 divisor 16
		filter add dev eth0 parent 1: prio 5 protocol ip u32 ht 2:3: match ip src 10.0.0.3 flowid 1:20
		filter add dev eth0 parent 1: prio 5 protocol ip u32 match ip src 10.0.0.0/8 hashkey mask 0xf at 12 link 2:
		filter add dev eth0 parent 1:1 prio 7 protocol ipv6 u32 match u32 0 0 flowid 1:10`
	sqmScript = `
		ip link add ifb4eth0 up type ifb
		qdisc add dev eth0 handle ffff: ingress
		filter add dev eth0 parent ffff: protocol all prio 10 u32 match u32 0 0 flowid 1:1 action mirred egress redirect dev ifb4eth0`
)

type foreign struct {
	name, script string
	dir          queue.Direction
	refusal      string
}

// roundTrip checks that a set-up is refused by name, and comes back exactly.
func (c foreign) roundTrip(f *fixture, device string) {
	t := f.t
	t.Log(c.name)
	f.setUp(c.script)
	before := f.Snapshot()
	_, err := f.k.Plan(f.device(device), c.dir, plainShape, false)
	wantError(t, err, queue.ErrRefused, c.refusal, "--replace")
	rec := f.plan(device, c.dir, true)
	_, err = f.k.Attach(rec, plainShape, queue.Identity{})
	f.must(err)
	if health := f.state(rec); health.State != queue.Intact || len(health.Warnings) > 0 {
		t.Errorf("health %+v", health)
	}
	f.must(f.k.Detach(rec))
	mend := f.breakAt(1, true)
	f.must(f.k.Detach(rec)) // has nothing left to do
	mend()
	f.unchanged(before)
	f.flows(1472)
	if c.dir == queue.Egress { // clear the way for the next
		f.must(f.k.Apply(rtnl.DeleteQdisc("remove it", rtnl.Object{Parent: rtnl.RootParent}, rec.Index)))
	}
}

func rootCase(options string) foreign {
	kind, _, _ := strings.Cut(options, " ")
	return foreign{options, "qdisc add dev eth0 root " + options, queue.Egress, kind}
}

func TestReplace(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	for _, c := range []foreign{
		{"htb", htbScript, queue.Egress, "htb 1:"},
		rootCase("pfifo limit 5"),
		rootCase("tbf rate 900mbit burst 1514 limit 1m"),
		rootCase("tbf rate 10mbit burst 32k latency 50ms peakrate 11mbit mtu 1514"),
		rootCase("tbf rate 7777kbit burst 3000 limit 1m overhead 20"),
		rootCase("tbf rate 40gbit burst 1m limit 9m"),
		{"sqm", sqmScript, queue.Ingress, "u32 filter at pref 10 to ifb4eth0"},
		{"a second redirect", `
			filter add dev eth0 parent ffff: protocol ipv6 prio 3 u32 match u32 0 0 action mirred egress redirect dev ifb4eth0`,
			queue.Ingress, "ifb4eth0"},
	} {
		c.roundTrip(f, "eth0")
	}
	foreign{"mq", `
			ip link add many numtxqueues 4 up type ifb
			qdisc add dev many root handle 1234: mq
			qdisc add dev many parent 1234:1 handle 10: pfifo limit 11
			qdisc add dev many parent 1234:3 handle 30: tbf rate 5mbit burst 4k limit 20k`, queue.Egress, "mq 1234:"}.roundTrip(f, "many")
}

func TestReplaceInVM(t *testing.T) {
	testkit.NeedQdisc(t, "cake", "fq_codel", "codel", "pie", "fq_pie", "red", "netem", "prio", "fq", "sfq", "hfsc", "drr", "qfq")
	f := newFixture(t)
	for _, c := range []foreign{
		rootCase("cake bandwidth 18mbit docsis nat dual-srchost ack-filter rtt 50ms"),
		rootCase("cake"),
		rootCase("fq_codel target 3ms interval 77ms ce_threshold 2ms flows 512 noecn"),
		rootCase("fq_codel"),
		rootCase("codel target 7ms ecn"),
		rootCase("pie target 5003us tupdate 20ms ecn"),
		rootCase("fq_pie target 9ms"),
		rootCase("red limit 400k min 30k max 90k avpkt 1000 burst 55 ecn adaptive bandwidth 10mbit"),
		rootCase("netem delay 3ms rate 50mbit limit 99 reorder 1% gap 50"),
		rootCase("fq maxrate 9mbit flow_limit 50"),
		rootCase("sfq perturb 10"),
		{"prio", `
			qdisc add dev eth0 root handle 1: prio bands 4
			qdisc add dev eth0 parent 1:2 handle 20: sfq
			filter add dev eth0 parent 1: prio 1 protocol ip handle 6 fw classid 1:1
			filter add dev eth0 parent 1: prio 2 protocol ipv6 basic classid 1:2
			filter add dev eth0 parent 1: prio 3 matchall classid 1:3 action skbedit mark 4 pipe action ok`, queue.Egress, "prio 1:"},
		{"drr and qfq", `
			qdisc add dev eth0 root handle 1: drr
			class add dev eth0 parent 1: classid 1:1 drr quantum 3000
			qdisc add dev eth0 parent 1:1 handle 2: qfq
			class add dev eth0 parent 2: classid 2:1 qfq weight 3
			filter add dev eth0 parent 1: matchall classid 1:1
			filter add dev eth0 parent 2: matchall classid 2:1`, queue.Egress, "drr 1:"},
		{"hfsc", `
			qdisc add dev eth0 root handle 1: hfsc default 1
			class add dev eth0 parent 1: classid 1:1 hfsc sc rate 8mbit ul rate 8mbit
			qdisc add dev eth0 parent 1:1 fq_codel`, queue.Egress, "hfsc 1:"},
		{"matchall", `
			ip link add ifb7 up type ifb
			qdisc add dev eth0 clsact
			filter add dev eth0 ingress matchall action connmark action mirred egress redirect dev ifb7`, queue.Ingress, "matchall"},
	} {
		c.roundTrip(f, "eth0")
	}
}

func refusesToReplace(t *testing.T, script, reason string) {
	f := newFixture(t)
	f.setUp(script)
	before := f.Snapshot()
	_, err := f.k.Plan(f.device("eth0"), queue.Egress, plainShape, true)
	wantError(t, err, queue.ErrRefused, "could not be put back", reason)
	f.unchanged(before)
}

func TestRefusesWhatCannotComeBack(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	t.Parallel()
	refusesToReplace(t, htbScript+"\nfilter del dev eth0 parent 1: prio 9", "number its tables")
}

func TestRefusesWhatCannotComeBackInVM(t *testing.T) {
	testkit.NeedModule(t, "sch_netem", "sch_sfb", "act_police")
	refusesToReplace(t, "qdisc add dev eth0 root netem delay 9ms 2ms", "jitter")
	refusesToReplace(t, "qdisc add dev eth0 root sfb", "sfb")
	refusesToReplace(t, htbScript+"\nfilter add dev eth0 parent 1: prio 20 u32 match u32 0 0 action police rate 1mbit burst 9k", "police")
}

func TestRestoredActionKeepsItsTarget(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.setUp(sqmScript)
	rec := f.plan("eth0", queue.Ingress, true)
	_, err := f.k.Attach(rec, plainShape, queue.Identity{})
	f.must(err)
	for strings.Contains(f.TC("actions list action mirred"), "index 1 ") {
		time.Sleep(10 * time.Millisecond)
	}
	f.TC("actions add action mirred egress mirror dev lo index 1")
	f.must(f.k.Detach(rec))
	wantText(t, f.TC("filter show dev eth0 ingress"), "Egress Redirect to device ifb4eth0")
}

func TestDetachLeavesANewerRootAlone(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	t.Parallel()
	f := newFixture(t)
	f.setUp(htbScript)
	f.IP("link set eth0 txqueuelen 0")
	rec := f.plan("eth0", queue.Egress, true)
	_, err := f.k.Attach(rec, plainShape, queue.Identity{})
	f.must(err)
	f.TC("qdisc replace dev eth0 root handle 5: pfifo_fast")
	theirs := f.Snapshot()
	f.must(f.k.Detach(rec))
	f.unchanged(theirs)
	f.flows(1472)
}
