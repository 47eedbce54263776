package datapath

import (
	"errors"
	"testing"
	"time"

	"github.com/cilium/ebpf"

	"aqmctl/control/units"
	"aqmctl/internal/loader"
	"aqmctl/internal/testkit"
)

// The verifier's work is most of an attach, and it gives up at a million.
func TestVerifierHasLittleToDo(t *testing.T) {
	const most = 30_000
	testkit.NeedRoot(t)
	programs, err := OpenPrograms()
	if err != nil {
		t.Fatal(err)
	}
	defer programs.Close()
	start := time.Now()
	d, err := programs.Load(1, 1)
	if err != nil {
		t.Fatalf("%+v", err)
	}
	defer d.Close()
	t.Logf("first load: %v", time.Since(start))
	for _, source := range programs.sources {
		for _, nat := range []bool{false, true} {
			start := time.Now()
			err := d.Swap(source, nat, func(loader.Program) error { return nil })
			if errors.Is(err, ErrNoConntrack) {
				continue
			} else if err != nil {
				t.Fatalf("%+v", err)
			}
			took := time.Since(start)
			info, err := d.program.Info()
			if err != nil {
				t.Fatal(err)
			}
			steps, _ := info.VerifiedInstructions()
			t.Logf("%s, NAT %v: %d steps, loaded in %v", source, nat, steps, took)
			if steps > most {
				t.Errorf("%s, NAT %v: %d steps, want at most %d", source, nat, steps, most)
			}
		}
	}
}

// A test run has no qdisc to read, so this is the program that models its queue.
func BenchmarkProgram(b *testing.B) {
	for _, c := range []struct {
		name   string
		change func(*Rules)
		packet craft
	}{
		{"one-lane", func(*Rules) {}, craft{}},
		{"flow-count", func(r *Rules) { r.CountFlows = true }, craft{}},
		{"lanes", func(r *Rules) { r.FastLane, r.Sharing, r.Spaced = true, ByFlow, true }, craft{}},
		{"lanes-ipv6", func(r *Rules) { r.FastLane, r.Sharing, r.Spaced = true, ByFlow, true }, craft{v6: true}},
	} {
		b.Run(c.name, func(b *testing.B) {
			rules := plainRules
			c.change(&rules)
			r := newRig(b, rules)
			r.SetDrain(100 * units.Gbit)
			options := ebpf.RunOptions{Context: blankContext, Data: c.packet.bytes(b), Repeat: uint32(b.N)}
			b.ResetTimer()
			if _, err := r.program.Run(&options); err != nil {
				b.Fatal(err)
			}
		})
	}
}

func BenchmarkLoad(b *testing.B) {
	testkit.NeedRoot(b)
	programs, err := OpenPrograms()
	if err != nil {
		b.Fatal(err)
	}
	defer programs.Close()
	for b.Loop() {
		d, err := programs.Load(1, 1)
		if err != nil {
			b.Fatal(err)
		}
		d.Close()
	}
}
