package settings

import (
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"aqmctl/internal/queue"
)

func TestTheLaterChangeToAKeyWins(t *testing.T) {
	was := Given{"rate": "9mbit", "link": "docsis"}
	for name, c := range map[string]struct {
		earlier, later, want Given
		overruled            []string
	}{
		"other keys": {Given{"rate": "5mbit"}, Given{"rate": "9mbit", "link": "docsis", "ecn": "off"}, Given{"rate": "5mbit", "ecn": "off"}, nil},
		"the same key, spelt otherwise": {
			Given{"rate": "5mbit", "link": "docsis"}, Given{"egress.rate": "7mbit", "link": "docsis"}, Given{"egress.rate": "7mbit", "link": "docsis"}, []string{"rate"}},
		"one direction of it": {
			Given{"rate": "9mbit", "target": "9ms"}, Given{"rate": "9mbit", "link": "docsis", "ingress.target": "20ms"},
			Given{"rate": "9mbit", "egress.target": "9ms", "ingress.target": "20ms"}, []string{"target"}},
		"a key of an algorithm that has gone": {
			Given{"rate": "5mbit", "algo": "wdse", "window": "16"}, Given{"rate": "9mbit", "algo": "pie"}, Given{"rate": "5mbit", "algo": "pie"}, []string{"algo", "window"}},
	} {
		got, overruled := Merge(was, c.earlier, c.later)
		if diff := cmp.Diff(c.want, got) + cmp.Diff(c.overruled, overruled); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
	}
}

func TestAMergeIsValidAndKeepsTheLaterChanges(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		was := patched(t, patched(t, Given{"rate": "9mbit"}))
		earlier, later := patched(t, patched(t, was)), patched(t, was)
		if alone, overruled := Merge(was, earlier, was); !sameMeaning(alone, earlier) || len(overruled) > 0 {
			t.Fatalf("with no later change, %v became %v", earlier, alone)
		}
		merged, _ := Merge(was, earlier, later)
		if err := Check(merged); err != nil {
			t.Fatal(err)
		}
		for _, name := range namesIn(was, later) {
			for i, value := range later.both(name) {
				if value != was.both(name)[i] && merged.both(name)[i] != value {
					t.Fatalf("%s of %v is not in %v", name, later, merged)
				}
			}
		}
	})
}

func TestAnEmptyValueStillOverridesTheBareKey(t *testing.T) {
	bare := Given{"rate": "9mbit", "ingress.rate": "auto", "exempt": "10.0.0.0/8", "reflectors": "192.0.2.1"}
	ingress := func(g Given) map[string]string {
		e, _, err := Resolve(g, queue.Ingress, Ethernet(1500))
		if err != nil {
			t.Fatal(err)
		}
		return e.Strings()
	}
	for _, name := range append(Names(), "rule.a") {
		emptied, err := bare.Patch(Given{queue.Ingress.Key(name): ""})
		if err != nil {
			continue
		}
		saved, _ := Merge(bare, emptied, bare)
		edited, _ := Merge(bare, bare, emptied)
		for _, merged := range []Given{saved, edited} {
			if diff := cmp.Diff(ingress(emptied), ingress(merged)); diff != "" {
				t.Errorf("%s, merged: %s", name, diff)
			}
		}
		if _, err := PutUCIInterface("f", nil, "eth0", emptied, false); err != nil {
			t.Errorf("%s, in UCI: %v", name, err)
		}
	}
}
