package homes

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"aqmctl/control/units"
	"aqmctl/testenv/scenario"
)

func TestEveryHomeIsAValidScenarioWithinTheStatedRanges(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		seed, number := rapid.Uint64().Draw(t, "seed"), rapid.IntRange(1, MaxHomes).Draw(t, "number")
		length := time.Duration(rapid.IntRange(2, 120).Draw(t, "seconds")) * time.Second
		h, err := Draw(seed, number, length)
		if err != nil {
			t.Fatal(err)
		}
		if again, _ := Draw(seed, number, length); again.Text != h.Text {
			t.Fatalf("drawn twice:\n%s\n%s", h.Text, again.Text)
		}
		if longer, _ := Draw(seed, number, 2*length); longer.Description != h.Description {
			t.Fatalf("a longer run changes %s to %s", h.Description, longer.Description)
		}
		for _, w := range h.ways(allWays) {
			if _, err := new(Suite).job(h, w); err != nil {
				t.Fatalf("%s: %v", w, err)
			}
		}
		l, hosts := h.Link, 0
		down, up, buffer := l.Modem.Peak(), l.ReverseModem.Peak(), l.Modem.Buffer.Time(l.Modem.Rate, 1514)
		for _, g := range h.Groups {
			hosts = max(hosts, g.Home)
		}
		for what, ok := range map[string]bool{
			"down":       3*units.Mbit <= down && down <= 100*units.Mbit,
			"up":         down/20 <= up && up <= down,
			"round trip": 5*time.Millisecond <= l.RTT && l.RTT <= 150*time.Millisecond,
			"buffer":     50*time.Millisecond <= buffer && buffer <= time.Second,
			"bursts":     l.Modem.Burst == 0 || 2*time.Millisecond <= l.Modem.Burst && l.Modem.Burst <= 8*time.Millisecond,
			"hosts":      1 <= hosts && hosts <= 8 && !slices.ContainsFunc(h.Groups, func(g scenario.Group) bool { return g.Home == 0 }),
			"expert":     l.Rate < down && l.ReverseRate < up && h.Steady() == (h.AlgoSettings["kernel-cake"]["ingress.max-rate"] == ""),
			"game":       h.BothWays(scenario.Probe),
			"load":       slices.ContainsFunc(h.Groups, func(g scenario.Group) bool { return h.busy(g.Host, g.Reverse) }),
		} {
			if !ok {
				t.Fatalf("%s is out of range:\n%s", what, h.Text)
			}
		}
	})
}

// Stored runs and published figures name their homes by seed, so the drawing must not change by accident.
func TestASeedKeepsItsHomesAndTheyHaveSomeOfEverything(t *testing.T) {
	var all strings.Builder
	for n := 1; n <= 24; n++ {
		h, err := Draw(7, n, Usual)
		if err != nil {
			t.Fatal(err)
		}
		all.WriteString(h.Text)
	}
	if got, want := fmt.Sprintf("%.8x", sha256.Sum256([]byte(all.String()))), "d2b5defd7da48df2"; got != want {
		t.Errorf("the homes of seed 7 have changed from %s to %s", want, got)
	}
	for _, line := range []string{
		`cc = "quic"`, "timestamps = false", "tunnel =", `kind = "tv"`, `wire = "rtp"`, `wire = "turn"`, "adapts = true", `kind = "web"`, `kind = "cbr"`,
		"ipv6 = true", "btf = true", "btf = false", "burst =", "steps =", `remote = "silent"`, `remote = "slow"`, "ack-filter",
	} {
		if !strings.Contains(all.String(), line) {
			t.Errorf("no home has %s", line)
		}
	}
}
