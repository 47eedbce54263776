package scenario

import (
	"strings"
	"testing"
)

func TestTCPAndAccessMistakesGetTheirLineAndCause(t *testing.T) {
	for text, want := range map[string]string{
		"[tcp]\nsak = false":                                                  `s.toml:6: unknown key "sak": did you mean sack?`,
		"[tcp]\ninitial-window = 0":                                           "s.toml:6: initial-window:",
		"[tcp]\nmax-window = '1mb'":                                           `s.toml:6: max-window: "1mb" is not from one packet, 1500b, to 65535b`,
		"access-links = 2":                                                    "s.toml:5: access-links: they have no rate",
		"access-rate = '1mbit'\ncc = 'quic'":                                  "s.toml:5: access-rate: only TCP",
		"[[flows]]\nkind = 'web'\naccess-rate = '1mbit'":                      "s.toml:7: access-rate: web flows do not take it",
		"access-rate = '1mbit'\n[modem]\nrate = '9mbit'\nposition = 'before'": "s.toml:5: access-rate: these flows come from beyond the line",
	} {
		if _, err := Parse("s.toml", []byte(minimal+text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func TestOnlyAnotherTCPIsACondition(t *testing.T) {
	for text, want := range map[string]string{
		"": "", "[tcp]\nsack = true": "",
		"[tcp]\nmin-rto = '1s'\nsack = false\ndelayed-acks = 'off'\ninitial-window = 1\nmax-window = '8760b'": "sack=off,delayed-acks=off,initial-window=1,max-window=8760b,min-rto=1s",
	} {
		if got, given := parse(t, minimal+text).Conditions()["tcp"]; got != want || given != (want != "") {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func TestThePapersHaveTheirAccessLinks(t *testing.T) {
	for name, want := range map[string]struct {
		rate  string
		links int
	}{"wdse-paper": {"10mbit", 2}, "wdse-paper-frames": {"10mbit", 2}, "wdse-paper-dynamic": {"10mbit", 1}, "dewma-paper": {"100mbit", 100}} {
		for _, g := range load(t, name).Groups {
			if g.Access.Rate.String() != want.rate || g.AccessLinks() != want.links {
				t.Errorf("%s: %s has %d links of %s, want %+v", name, g.Name, g.AccessLinks(), g.Access.Rate, want)
			}
		}
	}
}
