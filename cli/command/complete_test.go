package command

import (
	"slices"
	"strings"
	"testing"

	"aqmctl/cli/internal/console"
	"aqmctl/cli/internal/lab"
	"aqmctl/control"
	"aqmctl/internal/testkit"
)

func offered(line string) (words []string) {
	for _, c := range newEnv(console.Env{}, Parts{Lab: lab.New}).complete(strings.Split(line, " ")) {
		words = append(words, c.word)
	}
	return words
}

func TestComplete(t *testing.T) {
	for line, want := range map[string]string{
		"de":                                      "demo detach",
		"__":                                      "",
		"help bench com":                          "compare",
		"nonsense ":                               "",
		"attach eth0 --ingress-r":                 "--ingress-rate",
		"attach eth0 --rate 5mbit ":               "",
		"attach eth0 --fair ":                     "off flow host src-host dst-host",
		"attach eth0 --ingress.ecn=of":            "--ingress.ecn=off",
		"attach eth0 --link pppoe-ptm,ether-":     "pppoe-ptm,ether-vlan",
		"attach eth0 --set wind":                  "",
		"attach eth0 --algo wdse --set wind":      "window=",
		"set eth0 algo=pie wind":                  "",
		"set eth0 ecn=on ingress.wind":            "ingress.window=",
		"set eth0 ingress.rate=":                  "ingress.rate=auto ingress.rate=link ingress.rate=off",
		"set --netns x eth0 algo=wd":              "algo=wdse",
		"status eth0 ":                            "",
		"status --netns /dev/null ":               "",
		"algos dew":                               "dewma",
		"serve --config ":                         ":files",
		"bench report a b ":                       ":files",
		"bench run rru":                           "rrul :files",
		"bench run bulk --algo auto,kernel-ca":    "auto,kernel-cake",
		"bench run bulk --algo auto,wdse:wind":    "auto,wdse:window=",
		"bench run bulk --algo wdse:rtt=1s:ecn=o": "wdse:rtt=1s:ecn=on wdse:rtt=1s:ecn=off",
		"bench run bulk --rate ":                  "",
		"bench scorecard --only bulk,flo":         "bulk,flood",
	} {
		if got := strings.Join(offered(line), " "); got != want {
			t.Errorf("%q: offered %q, want %q", line, got, want)
		}
	}
}

func TestCompleteKnowsEveryKeyAndChoice(t *testing.T) {
	for _, a := range control.Algorithms() {
		for _, p := range a.Params {
			for _, value := range append([]string{""}, p.Choices...) {
				want := p.Name + "=" + value
				if line := "set eth0 algo=" + a.Name + " " + want[:len(want)-1]; !slices.Contains(offered(line), want) {
					t.Errorf("%q does not offer %s", line, want)
				}
			}
		}
	}
}

func TestCompleteOffersOnlyPlainInterfacesOfTheNamespace(t *testing.T) {
	n := testkit.NewNamespace(t)
	n.IP("link add wan0 type veth peer a;b")
	n.IP("link add ifb-aqm9 type ifb")
	got := offered("--netns " + n.Name + " detach ")
	if !slices.Contains(got, "wan0") || slices.ContainsFunc(got, func(name string) bool { return name == "lo" || name == "a;b" || name == "ifb-aqm9" }) {
		t.Errorf("offered %q", got)
	}
}
