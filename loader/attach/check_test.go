package attach

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/cilium/ebpf/link"

	"aqmctl/internal/queue"
	"aqmctl/internal/testkit"
	"aqmctl/loader/internal/device"
	"aqmctl/loader/internal/tree"
)

func (f *fixture) watch() <-chan queue.Event {
	events, err := f.k.Watch(f.t.Context())
	f.must(err)
	return events
}

func await(t *testing.T, events <-chan queue.Event, want queue.Event) {
	t.Helper()
	timeout := time.After(5 * time.Second)
	for {
		select {
		case got := <-events:
			if got == want {
				return
			}
		case <-timeout:
			t.Fatalf("no event %+v", want)
		}
	}
}

func TestDisplacementIsReported(t *testing.T) {
	t.Parallel()
	for _, c := range []foreign{
		{script: "qdisc del dev eth0 root", dir: queue.Egress, refusal: "noqueue"},
		{script: "qdisc replace dev eth0 root handle 7: pfifo", dir: queue.Egress, refusal: "pfifo"},
		{script: "filter del dev eth0 parent a9c1:", dir: queue.Egress, refusal: "filter"},
		{script: "qdisc del dev eth0 clsact", dir: queue.Ingress, refusal: "redirect"},
		{script: "qdisc del dev IFB root", dir: queue.Ingress, refusal: "root qdisc"},
		{script: "ip link set IFB down", dir: queue.Ingress, refusal: "down"},
		{script: "ip link delete IFB", dir: queue.Ingress, refusal: "gone"},
	} {
		t.Run(c.script, func(t *testing.T) {
			f := newFixture(t)
			rec, _ := f.attach("eth0", c.dir, plainShape)
			events := f.watch()
			f.setUp(strings.ReplaceAll(c.script, "IFB", rec.IFB))
			await(t, events, queue.Event{Kind: queue.TreeChanged, Index: rec.Index})
			if health := f.state(rec); health.State != queue.Displaced || !strings.Contains(health.Reason, c.refusal) {
				t.Errorf("%+v", health)
			}
			f.must(f.k.Detach(rec))
			f.flows(1472)
		})
	}
}

func TestWatch(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	rec, q := f.attach("eth0", queue.Egress, plainShape)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	events, err := f.k.Watch(ctx)
	f.must(err)

	f.state(rec)
	_, _, err = tree.Backlog(f.k.transport, q.index)
	f.must(err)
	f.setUp("ip link set eth0 down\nip link set eth0 name wan")
	for event := range events {
		if event.Kind != queue.LinkChanged {
			t.Errorf("reading caused %+v", event)
		}
		if event.Name == "wan" {
			break
		}
	}
	f.IP("link set wan mtu 1400")
	await(t, events, queue.Event{Kind: queue.LinkChanged, Index: rec.Index, Name: "wan"})

	for i := range 1000 { // more than the socket holds while nobody reads
		f.must(f.k.Apply(device.SetMTU(rec.Index, 1300+i%2)))
	}
	await(t, events, queue.Event{Kind: queue.Resync})
	// The socket may have filled again since, and would then lose the deletion too.
	for quiet := false; !quiet; {
		select {
		case <-events:
		case <-time.After(500 * time.Millisecond):
			quiet = true
		}
	}
	f.IP("link delete wan")
	await(t, events, queue.Event{Kind: queue.LinkGone, Index: rec.Index, Name: "wan"})
	cancel()
	for range events { // the test hangs unless the channel is closed
		continue
	}
}

func TestOtherFiltersKeepWorking(t *testing.T) {
	t.Parallel()
	for _, hook := range []string{"clsact", "ingress"} {
		f := newFixture(t)
		f.setUp(fmt.Sprintf(`
			qdisc add dev eth0 %s
			ip link add tap0 up type ifb
			filter add dev eth0 ingress pref 65535 protocol ip u32 match ip dport 9 0xffff action mirred egress mirror dev tap0 continue`, hook))
		before := f.Snapshot()
		rec, q := f.attach("eth0", queue.Ingress, plainShape)
		f.flows(1472)
		if health := f.state(rec); len(health.Warnings) > 0 {
			t.Errorf("%s: warnings %q", hook, health.Warnings)
		}
		if stats, err := f.rootStats(q); err != nil || stats.SentBytes < 1514 {
			t.Errorf("%s: the tree has %+v, %v", hook, stats, err)
		}
		if f.device("tap0").RxBytes == 0 && idle(f.TC("-s filter show dev eth0 ingress pref 65535")) {
			t.Errorf("%s: the other filter saw nothing", hook)
		}
		f.TC("filter add dev eth0 ingress pref 4 protocol ip u32 match u32 0 0 flowid 1:1")
		wantText(t, strings.Join(f.state(rec).Warnings, "\n"), "u32 filter at pref 4")
		f.TC("filter del dev eth0 ingress pref 4")
		f.must(f.k.Detach(rec))
		f.unchanged(before)
	}
}

func TestOurHookStaysOnceItIsShared(t *testing.T) {
	testkit.OneKernelIsEnough(t)
	t.Parallel()
	f := newFixture(t)
	rec, _ := f.attach("eth0", queue.Ingress, plainShape)
	f.TC("filter add dev eth0 egress pref 4 u32 match u32 0 0 flowid 1:1")
	f.must(f.k.Detach(rec))
	wantText(t, f.TC("filter show dev eth0 egress"), "pref 4")
}

func TestTCXProgramIsNamed(t *testing.T) {
	t.Parallel()
	f := newFixture(t)
	rec, _ := f.attach("eth0", queue.Ingress, plainShape)
	var attached link.Link
	err := f.k.Inside(func() (err error) {
		attached, err = link.AttachTCX(link.TCXOptions{Interface: rec.Index, Program: passingProgram(t), Attach: ebpf.AttachTCXIngress})
		return err
	})
	if errors.Is(err, ebpf.ErrNotSupported) {
		t.Skip("tcx came with Linux 6.6")
	}
	f.must(err)
	defer attached.Close()
	wantText(t, strings.Join(f.state(rec).Warnings, "\n"), `tcx program "one_lane"`)
}

func passingProgram(t *testing.T) *ebpf.Program {
	t.Helper()
	prog, err := ebpf.NewProgram(&ebpf.ProgramSpec{Name: "one_lane", Type: ebpf.SchedCLS, License: "MIT",
		Instructions: asm.Instructions{asm.Mov.Imm(asm.R0, 0), asm.Return()}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = prog.Close() })
	return prog
}
