package settings

import (
	"errors"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"
)

func uciSample(t testing.TB) string {
	t.Helper()
	text, err := os.ReadFile("testdata/version1.uci")
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestUCIHoweverItIsSaved(t *testing.T) {
	const backup = "port 873 tier bulk"
	want := &Config{Version: 1, History: HistoryLinks, HistoryDir: "/srv/aqmctl", Names: HostNames{"tv": "02:00:00:00:00:30"}, Interfaces: []Interface{
		{Name: "pppoe-wan", Line: 10, Given: Given{
			"link": "docsis", "rate": "auto", "ingress.rate": "76mbit", "egress.ecn": "off", "min-rate": "2mbit", "exempt": "10.0.0.0/8,fd00::/8",
			"rule.dns": "udp port 53 tier voice", "rule.guests": "host 192.168.50.0/24 cap 5mbit", "egress.rule.night-backup": backup,
		}},
		{Name: "lte", Network: "lte", Unknown: "its device is not known yet", Line: 20, Replace: true,
			Given: Given{"link": "docsis", "rate": "5mbit", "egress.rule.night-backup": backup}},
		{Name: "eth2", Line: 25, Given: Given{"link": "docsis", "egress.rate": "off", "ingress.rate": "off"}},
	}}
	text := uciSample(t)
	for name, text := range map[string]string{
		"clean":         text,
		"BOM and CRLF":  "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"),
		"letter case":   strings.NewReplacer("option", "Option", "ingress_rate", "INGRESS_Rate", "config rule", "CONFIG Rule").Replace(text),
		"double quotes": strings.ReplaceAll(text, "'", `"`),
		"bare words":    strings.NewReplacer("'wan'", "wan", "'auto'", "auto", "'0'", "off", "\t", "").Replace(text),
		"opened again":  strings.Replace(text, "'76mbit'", "'1mbit'", 1) + "config interface wan; option ingress_rate 76mbit; option target ''",
	} {
		got, err := load(t, text)
		if diff := cmp.Diff(want, got); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", name, err, diff)
		}
	}
}

func TestAMistakeInUCINamesItsSectionAndOption(t *testing.T) {
	const wan = "config interface wan\n option device eth0\n option rate 9mbit\n"
	for text, part := range map[string]string{
		wan + " option ingress_rate 9mbps":                       `:4: section "wan", option "ingress_rate": ingress.rate: `,
		wan + " option taget 5ms":                                `:4: section "wan", option "taget": taget: unknown key: did you mean target?`,
		wan + " option min-rate 1mbit":                           `:4: section "wan", option "min-rate": UCI takes only letters, digits and _ in a name: write min_rate`,
		wan + " option enabled perhaps":                          `:4: section "wan", option "enabled": "perhaps" is neither`,
		wan + " list rate 8mbit":                                 `section "wan", option "rate": "rate" must be a single value`,
		wan + " option network wan":                              `:1: section "wan": it needs either option device`,
		wan + " option rule_a 'tier bulk":                        ":4: a quote is not closed",
		wan + " option rule_a tier bulk":                         ":4: an option is a name and one value",
		wan + "config interface\n option device eth0":            `:4: section "@interface[1]": interface "eth0" has no rate`,
		wan + strings.Replace(wan, "wan", "two", 1):              `:4: section "two": "eth0" is already given on line 1`,
		wan + "config rule wan":                                  `:4: section "wan": that is also the name of the interface on line 1`,
		wan + "config rule a\n option rule 'prot 1'":             `:5: section "a", option "rule": rule.a: "prot"`,
		wan + "config rule a\n option rul 'tier bulk'":           `:5: section "a", option "rul": unknown key "rul": did you mean rule?`,
		wan + "config rule\n option rule 'tier bulk'":            `:4: section "@rule[0]": a rule needs a name`,
		wan + "config rule a; option rule x; option interface w": `:4: section "a", option "interface": there is no interface section "w"`,
		"config interface pppoe-wan":                             `:1: section "pppoe-wan": UCI takes only letters, digits and _ in a name: write pppoe_wan`,
		"config interface a\n option network pppoe-wan":          `:2: section "a", option "network": "pppoe-wan" cannot be a network's name`,
		"config interface a\n option device 'a b'":               `:2: section "a", option "device": "a b" cannot be an interface's name`,
		"config interfaces a":                                    "did you mean interface?",
		"config defaults\n option rtt 5":                         `:2: section "@defaults[0]", option "rtt": rtt: `,
		"config daemon d\n option history all":                   `:2: section "d", option "history": history: "all"`,
		"config daemon d\n option version 2":                     "or upgrade",
		"config host tv\n option host tv":                        `:2: section "tv", option "host": tv: "tv" is neither a MAC`,
		"option rate 9mbit":                                      ":1: option \"rate\" is in no section",
	} {
		if _, err := load(t, text); !errors.Is(err, ErrInvalid) || !strings.Contains(err.Error(), part) {
			t.Errorf("%q:\n got %v\nwant %s", text, err, part)
		}
	}
}

func TestWritingUCIChangesOnlyWhatItMust(t *testing.T) {
	text := uciSample(t)
	file, _ := ParseUCIConfig("f", []byte(text))
	given, err := file.Interfaces[0].Given.Patch(Given{"rate": "9mbit", "rule.guests": "off", "rule.kids": "port 1 tier bulk", "target": "9ms"})
	if err != nil {
		t.Fatal(err)
	}
	got, err := PutUCISection("f", []byte(text), Interface{Name: "pppoe-wan", Given: given}, Given{"rule.guests": "off"})
	want := strings.NewReplacer(
		"rate 'auto'", "rate '9mbit'", "tier voice'\n", "tier voice'\n\toption target '9ms'\n",
		"config rule 'guests'\n\toption interface 'wan'\n\toption rule 'host 192.168.50.0/24 cap 5mbit'\n", "",
	).Replace(text) + "\nconfig rule 'kids'\n\toption interface 'wan'\n\toption rule 'port 1 tier bulk'\n"
	if diff := cmp.Diff(want, string(got)); err != nil || diff != "" {
		t.Error(err, diff)
	}
	got, err = PutUCIInterface("f", []byte(text), "pppoe-wan", Given{"rate": "auto"}, false)
	if err != nil || !strings.Contains(string(got), "cap 5mbit'\n\toption enabled '0'\n") {
		t.Errorf("a rule that nobody named is not kept: %v\n%s", err, got)
	}
	got, err = PutUCIName("f", []byte(text), "Télé", "02:00:00:00:00:30")
	if diff := cmp.Diff(strings.Replace(text, "'tv'", "'Télé'", 1), string(got)); err != nil || diff != "" {
		t.Error(err, diff)
	}
}

// somePatch draws keys that meet those of the sample, and each other.
func somePatch(t *rapid.T) Given {
	rule := []string{"tier bulk", "port 22 tier voice", "off", "default"}
	choices := map[string][]string{
		"rate": {"4mbit", "8mbit", "off"}, "link": {"ethernet", "docsis", "default"}, "ecn": {"on", "off", "default"},
		"algo": {"pie", "wdse", "default"}, "window": {"16"}, "exempt": {"10.1.0.0/16", "default"},
		"rule.dns": rule, "rule.guests": rule, "rule.night-backup": rule, "rule.paused": rule, "rule.wan": rule,
	}
	names := Given{}
	for name := range choices {
		names[name] = ""
	}
	patch := Given{}
	for _, name := range rapid.SliceOfN(rapid.SampledFrom(names.sortedKeys()), 1, 3).Draw(t, "names") {
		patch[rapid.SampledFrom(keysOf(name)).Draw(t, "key")] = rapid.SampledFrom(choices[name]).Draw(t, "value")
	}
	return patch
}

// patched returns g as it is if the patch that is drawn does not fit.
func patched(t *rapid.T, g Given) Given {
	if next, err := g.Patch(somePatch(t)); err == nil {
		return next
	}
	return g
}

func TestWhatIsWrittenToUCIIsReadBack(t *testing.T) {
	sample := []byte(uciSample(t))
	rapid.Check(t, func(t *rapid.T) {
		text := sample
		for range 4 {
			before, _ := ParseUCIConfig("f", text)
			device := rapid.SampledFrom([]string{"pppoe-wan", "eth2", "eth0.7"}).Draw(t, "device")
			old, _ := before.Match(device)
			given, replace := patched(t, old.Given), rapid.Bool().Draw(t, "replace")
			var err error
			if text, err = PutUCIInterface("f", text, device, given, replace); err != nil {
				t.Fatalf("%v: %v", given, err)
			}
			after, _ := ParseUCIConfig("f", text)
			got, _ := after.Match(device)
			if got.Given.ManagesAny() != given.ManagesAny() || given.ManagesAny() && (!sameMeaning(got.Given, given) || got.Replace != replace) {
				t.Fatalf("wrote %v, read %v from:\n%s", given, got, text)
			}
			for _, other := range before.Interfaces {
				for _, now := range after.Interfaces {
					if now.Name == other.Name && now.Name != device && !cmp.Equal(now.Given, other.Given) {
						t.Fatalf("%s changed too:\n%s", now.Name, text)
					}
				}
			}
		}
	})
}
