package program

import (
	"errors"
	"testing"
	"time"

	"github.com/cilium/ebpf"

	"aqmctl/control/units"
	"aqmctl/internal/queue"
	"aqmctl/internal/testkit"
)

// The verifier's work is most of an attach, and it gives up at a million.
func TestVerifierHasLittleToDo(t *testing.T) {
	testkit.NeedRoot(t)
	programs, err := Open()
	if err != nil {
		t.Fatal(err)
	}
	defer programs.Close()
	start := time.Now()
	d, err := programs.Load(queue.Identity{HashKey: 1, Alarm: 1}, fullSize, false, 0)
	if err != nil {
		t.Fatalf("%+v", err)
	}
	defer d.Close()
	t.Logf("first load: %v", time.Since(start))
	for _, source := range programs.sources {
		for _, policy := range []bool{false, true} {
			start := time.Now()
			if err := d.Swap(source, policy, installNowhere); err != nil {
				if refusal, ok := errors.AsType[*ebpf.VerifierError](err); ok {
					t.Logf("%-20v", refusal) // the end of the verifier's log
				}
				t.Fatal(err)
			}
			took := time.Since(start)
			info, err := d.filter.Info()
			if err != nil {
				t.Fatal(err)
			}
			steps, _ := info.VerifiedInstructions()
			t.Logf("%s, policy %v: %d steps, loaded in %v", source, policy, steps, took)
			if most := map[bool]uint32{false: 30_000, true: 100_000}[policy]; steps > most {
				t.Errorf("%s, policy %v: %d steps, want at most %d", source, policy, steps, most)
			}
		}
	}
}

// A test run has no qdisc to read, so this is the program that models its queue.
func BenchmarkProgram(b *testing.B) {
	for _, c := range []struct {
		name   string
		change func(*queue.Shape)
		packet craft
	}{
		{"one-lane", func(*queue.Shape) {}, craft{}},
		{"flow-count", func(r *queue.Shape) { r.CountFlows = true }, craft{}},
		{"lanes", func(r *queue.Shape) { r.FastLane, r.Fair, r.Spaced = true, queue.FairFlow, true }, craft{}},
		{"lanes-ipv6", func(r *queue.Shape) { r.FastLane, r.Fair, r.Spaced = true, queue.FairFlow, true }, craft{v6: true}},
	} {
		b.Run(c.name, func(b *testing.B) {
			shape := plainShape
			c.change(&shape)
			r := newRig(b, shape)
			r.SetDrain(100 * units.Gbit)
			c.packet.size = 100 // an empty datagram is too short to be read in place
			options := ebpf.RunOptions{Context: blankContext, Data: c.packet.bytes(b), Repeat: uint32(b.N)}
			b.ResetTimer()
			if _, err := r.filter.Run(&options); err != nil {
				b.Fatal(err)
			}
		})
	}
}

func BenchmarkLoad(b *testing.B) {
	testkit.NeedRoot(b)
	programs, err := Open()
	if err != nil {
		b.Fatal(err)
	}
	defer programs.Close()
	for b.Loop() {
		d, err := programs.Load(queue.Identity{HashKey: 1, Alarm: 1}, fullSize, false, 0)
		if err != nil {
			b.Fatal(err)
		}
		d.Close()
	}
}
