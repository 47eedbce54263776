package loader

import (
	"errors"
	"testing"
	"time"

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
			err := d.Swap(source, nat, func(Program) error { return nil })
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
