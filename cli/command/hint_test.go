package command

import (
	"strings"
	"testing"
)

func TestWordsOfOtherToolsGetTheHintThatTheirUsersNeed(t *testing.T) {
	for line, want := range map[string]string{
		"attach eth0 --bandwidth 20mbit":           "use --rate",
		"attach eth0 --BANDWIDTH=20mbit":           "use --rate",
		"attach eth0 bandwidth=20mbit":             "use rate",
		"attach eth0 bandwidth 20mbit":             "use --rate",
		"attach eth0 --ingress-bandwidth 20mbit":   "--ingress-rate for what arrives",
		"attach eth0 --download 20000":             "use --ingress-rate",
		"attach eth0 download=20000":               "use ingress.rate",
		"attach eth0 --upload 20000":               "use --rate",
		"set eth0 --upload 20000":                  "use --rate",
		"attach eth0 --rate 5mbit --memlimit 4mb":  "use --limit",
		"attach eth0 --rate 5mbit --qdisc cake":    "use --algo",
		"attach eth0 --rate 5mbit --linklayer atm": "use --link",
		"attach eth0 --rate 5mbit docsis":          "use --link=docsis",
		"attach eth0 --rate 5mbit --pppoe-ptm":     "use --link=pppoe-ptm",
		"attach eth0 --rate 5mbit triple-isolate":  "use --fair=host",
		"attach eth0 --rate 5mbit noecn":           "use --ecn=off",
		"attach eth0 --rate 5mbit no-ack-filter":   "use --ack-filter=off",
		"attach eth0 --ratee 5mbit":                "did you mean --rate?",
		"attach eth0 --frobnicate":                 "--frobnicate; see",
		"status --download":                        "--download; see",
	} {
		if status, _, said := runLine(Parts{}, line); status != exitUsage || !strings.Contains(said, want) {
			t.Errorf("%s: status %d, %q; want %q", line, status, said, want)
		}
	}
}
