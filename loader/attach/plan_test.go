package attach

import (
	"os"
	"strings"
	"testing"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/internal/testkit"
	"aqmctl/loader/internal/rtnl"
)

func TestDevice(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	const altName = "a-name-longer-than-fifteen"
	f.setUp("ip link property add dev eth0 altname " + altName + "\nip tuntap add tun0 mode tun")
	f.flows(1000)
	dev := f.device(altName)
	if dev.Name != "eth0" || dev.Header != 14 || dev.MTU != 1500 || !dev.Up || dev.Speed != 10*units.Gbit || dev.RxBytes < 1000 {
		t.Errorf("%+v", dev)
	}
	if tun := f.device("tun0"); tun.Header != 0 || tun.Up {
		t.Errorf("%+v", tun)
	}
	rec, _ := f.attach("eth0", queue.Ingress, plainShape)
	for _, name := range []string{"eth1", "", "eth0:1", "eth0\x00", strings.Repeat("x", 70000)} {
		_, err := f.k.Device(name)
		wantError(t, err, queue.ErrNoDevice, "eth0, tun0)")
	}
	_, err := f.k.Plan(f.device(rec.IFB), queue.Egress, plainShape, true)
	wantError(t, err, queue.ErrRefused, "aqmctl's own")
}

func TestDeviceThatWasNeverUp(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.IP("tuntap add tun0 mode tun")
	before := f.Snapshot()
	for _, dir := range directions {
		rec, _ := f.attach("tun0", dir, plainShape)
		f.must(f.k.Detach(rec))
		f.unchanged(before)
	}
}

func TestKernelsOwnMQ(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.IP("link add many numtxqueues 4 up type ifb")
	before := f.Snapshot()
	wantText(t, before, "qdisc mq 0: dev many")
	_, err := f.k.Plan(f.device("many"), queue.Egress, queue.Shape{Frame: 1514, Rate: OneQueueRate + 1}, false)
	wantError(t, err, queue.ErrRefused, "mq", "--replace")
	rec, _ := f.attach("many", queue.Egress, plainShape)
	f.must(f.k.Detach(rec))
	f.unchanged(before)
}

func TestKernelsOwnFQInVM(t *testing.T) {
	if !testkit.InVM() {
		t.Skip("changes the default qdisc of the whole machine")
	}
	const setting = "/proc/sys/net/core/default_qdisc"
	f := newFixture(t)
	was, err := os.ReadFile(setting)
	f.must(err)
	f.must(os.WriteFile(setting, []byte("fq"), 0))
	defer func() { f.must(os.WriteFile(setting, was, 0)) }()
	f.setUp("ip link add one up type ifb\nip link add many numtxqueues 4 up type ifb")
	before := f.Snapshot()
	for _, name := range []string{"one", "many"} {
		_, err := f.k.Plan(f.device(name), queue.Egress, plainShape, false)
		wantError(t, err, queue.ErrRefused, "fq, whose pacing")
		rec := f.plan(name, queue.Egress, true)
		_, err = f.k.Attach(rec, plainShape, queue.Identity{})
		f.must(err)
		f.must(f.k.Detach(rec))
		f.unchanged(before)
	}
	f.must(os.WriteFile(setting, []byte("sfq"), 0))
	wantText(t, strings.Join(f.plan("one", queue.Egress, true).Warnings, ""), "sfq in place of fq")
}

func TestStalePlanDestroysNothing(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	t.Parallel()
	f := newFixture(t)
	rec := f.plan("eth0", queue.Egress, false)
	f.TC("qdisc add dev eth0 root handle 3: pfifo")
	before := f.Snapshot()
	_, err := f.k.Attach(rec, plainShape, queue.Identity{})
	wantError(t, err, queue.ErrRefused, "pfifo 3:")
	f.unchanged(before)
}

func TestSharedBlockIsRefused(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	f.TC("qdisc add dev eth0 ingress_block 7 clsact")
	_, err := f.k.Plan(f.device("eth0"), queue.Ingress, plainShape, true)
	wantError(t, err, queue.ErrRefused, "shared")
}

func TestMissingModuleIsNamed(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	index := f.device("eth0").Index
	wantError(t, f.k.Apply(rtnl.Object{Kind: "nosuch", Parent: rtnl.RootParent}.QdiscStep("add", rtnl.Put, index)), queue.ErrUnsupported, "modprobe sch_nosuch")
	f.TC("qdisc add dev eth0 clsact")
	filter := rtnl.Object{Kind: "nosuch", Parent: rtnl.IngressParent, Info: rtnl.FilterInfo(1)}
	wantError(t, f.k.Apply(filter.FilterStep("add", rtnl.Create, index)), queue.ErrUnsupported, "modprobe cls_nosuch")
}
