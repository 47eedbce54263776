package settings

import (
	"errors"
	"maps"
	"testing"
)

func TestPatch(t *testing.T) {
	for _, c := range []struct{ from, changes, want string }{
		{"rate=9mbit target=8ms", "rate=5mbit", "rate=5mbit target=8ms"},
		{"rate=9mbit ingress.rate=7mbit", "egress.rate=5mbit", "egress.rate=5mbit ingress.rate=7mbit"},
		{"egress.rate=9mbit ingress.rate=7mbit", "rate=off", "rate=off ingress.rate=7mbit"},
		{"egress.ecn=off ingress.ecn=off", "ecn=on", "ecn=on"},
		{"ecn=off", "ingress.ecn=on", "ecn=off ingress.ecn=on"},
		{"ingress.ecn=off", "ecn=on egress.ecn=off", "ecn=on egress.ecn=off"},
		{"target=8ms egress.target=9ms", "target=default", ""},
		{"target=8ms", "egress.target=default", "ingress.target=8ms"},
		{"rate=9mbit", "ingress.rate=default", "rate=9mbit"},

		{"algo=wdse window=16 target=8ms", "algo=nfl", "algo=nfl target=8ms"},
		{"algo=wdse window=16", "algo=WDSE", "algo=WDSE window=16"},
		{"algo=wdse window=16", "algo=default", ""},
		{"algo=pie alpha=1 egress.beta=2", "algo=pi2", "algo=pi2"},
		{"algo=red min=9p max=30p", "algo=dewma min=5p", "algo=dewma min=5p"},
		{"algo=wdse window=16", "ingress.algo=red", "algo=wdse ingress.algo=red egress.window=16"},
		{"algo=wdse window=16", "ingress.algo=red egress.window=4", "algo=wdse ingress.algo=red egress.window=4"},
		{"algo=wdse ingress.algo=red window=16 max-p=0.2", "algo=red", "algo=red ingress.max-p=0.2"},
	} {
		from := pairs(t, c.from)
		got, err := from.Patch(pairs(t, c.changes))
		if err != nil || !maps.Equal(got, pairs(t, c.want)) || !maps.Equal(from, pairs(t, c.from)) {
			t.Errorf("%s, then %s: got %v, %v, and left %v", c.from, c.changes, got, err, from)
		}
	}
}

func TestPatchIsAllOrNone(t *testing.T) {
	for _, changes := range []string{"rate=5mbit target=soon", "algo=nfl window=4", "algo=other", "taget=default", "limit=1ms"} {
		if got, err := pairs(t, "rate=9mbit algo=wdse").Patch(pairs(t, changes)); got != nil || !errors.Is(err, ErrInvalid) {
			t.Errorf("%s: got %v, %v", changes, got, err)
		}
	}
}

func TestParsePairsRefuses(t *testing.T) {
	for _, args := range [][]string{{"rate"}, {"=5"}, {"rate=1mbit", "RATE=2mbit"}, {"rate=1mbit", "egress.rate=2mbit"}} {
		if got, err := ParsePairs(args); !errors.Is(err, ErrInvalid) {
			t.Errorf("%q: got %v, %v", args, got, err)
		}
	}
}
