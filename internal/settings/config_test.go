package settings

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode"

	"github.com/google/go-cmp/cmp"

	"aqmctl/internal/textfile"
)

func load(t *testing.T, text string) (*Config, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "aqmctl.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return LoadConfig(path)
}

func sample(t testing.TB) string {
	t.Helper()
	text, err := os.ReadFile("testdata/version1.toml")
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestVersion1HoweverItIsSaved(t *testing.T) {
	want := &Config{Version: 1, Metrics: "127.0.0.1:9754", Interfaces: []Interface{
		{Name: "eth0", Line: 9, Given: Given{"link": "docsis", "rate": "18mbit", "ingress.rate": "190mbit", "egress.ecn": "off"}},
		{Name: "eth0.100", Line: 14, Given: Given{"link": "docsis", "rate": "90%", "algo": "wdse", "window": "16"}},
		{Name: "ppp*", Pattern: true, Line: 19, Given: Given{"link": "pppoe-ptm", "rate": "50mbit"}, Replace: true},
		{Name: "ppp9", Line: 24, Given: Given{"link": "docsis", "rate": "off"}},
	}}
	text := sample(t)
	for name, text := range map[string]string{
		"clean":        text,
		"BOM and CRLF": "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"),
		"UTF-16":       "\xff\xfe" + strings.Join(strings.Split(text, ""), "\x00") + "\x00",
		"letter case":  strings.NewReplacer("[interface.ppp9", "[INTERFACE.ppp9", "rate", "Rate", "ingress", "INGRESS", "daemon", "Daemon", "true", "True").Replace(text),
		"spaces":       strings.NewReplacer(`= "`, "\t=  \" ", "\"\n", " \" \n", "[", " [ ").Replace(text),
		"other forms":  strings.NewReplacer(`"docsis"`, `["docsis"]`, "ingress.rate", "ingress_rate", "true", `"on"`).Replace(text),
	} {
		got, err := load(t, text)
		if diff := cmp.Diff(want, got); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", name, err, diff)
		}
	}
}

func TestMistakesGetTheirLine(t *testing.T) {
	const eth0 = "[interface.eth0]\nrate = '9mbit'\n"
	for _, c := range []struct {
		text string
		line int
		part string
	}{
		{"future = 1\nversion = 2", 2, "upgrade"},
		{"rate = '9mbit'", 1, "[defaults]"},
		{"\n[interfaces.eth0]", 2, "did you mean interface?"},
		{"[daemon]\nmetrics = 9754", 2, "127.0.0.1:9754"},
		{"[defaults]\ntaget = '5ms'", 2, "did you mean target?"},
		{"[defaults]\nrate = 100", 2, "100kbit"},
		{"[defaults]\nlimit = '1ms'\n" + eth0, 2, `for interface "eth0"`},
		{"[interface]\nrate = '9mbit'", 2, "[interface.eth0]"},
		{"[[interface]]\nname = 'eth0'", 1, "[interface.eth0]"},
		{"\n[interface.eth0.7]\nrate = '9mbit'", 2, `[interface."eth0.7"]`},
		{eth0 + "[interface.eth0.7.20]", 3, `[interface."eth0.7.20"]`},
		{"[interface.eth0]\necn = true", 1, "no rate"},
		{"[interface.'ppp[0-']\nrate = '9mbit'", 1, "pattern"},
		{"[interface.'a b']\nrate = '9mbit'", 1, "name"},
		{eth0 + "[Interface.eth0]\nrate = '9mbit'", 3, "line 1"},
		{eth0 + "RATE = '9mbit'", 3, "line 2"},
		{eth0 + "egress.rate = '8mbit'", 3, "twice"},
		{eth0 + "ingres.rate = '9mbit'", 3, "did you mean ingress.rate?"},
		{eth0 + "ingress = '9mbit'", 3, "ingress.rate"},
		{eth0 + "[interface.eth0.ingress]\nrate = '9mbps'", 4, "72mbit"},
		{eth0 + "replace = 'perhaps'", 3, "on nor off"},
		{eth0 + "target = ['5ms']", 3, "single value"},
		{eth0 + "rule.a = 'tier bulk'\ningress.rule.b = 'prot 53 tier voice'", 4, `ingress.rule.b: "prot"`},
		{eth0 + "rules.a = 'tier bulk'", 3, "rule.nas"},
		{eth0 + "rule = 'tier bulk'", 3, "rule.nas"},
		{eth0 + "rule.a.tier = 'bulk'", 3, "single value"},
		{eth0 + "window = 8", 3, "wdse"},
	} {
		f, err := load(t, c.text)
		at, ok := errors.AsType[*textfile.Error](err)
		if f != nil || !ok || at.Line != c.line || !errors.Is(err, ErrInvalid) || !strings.Contains(err.Error(), c.part) {
			t.Errorf("%q: got %v, want line %d and %q", c.text, err, c.line, c.part)
		}
	}
}

func TestRulesInEveryFormOfTOML(t *testing.T) {
	f, err := load(t, `
[defaults]
rule.nas = "tier bulk"
rule.gone = "tier bulk"
[interface.a]
rate = "9mbit"
exempt = ["10.0.0.0/8", "fd00::/8"]
rule.gone = false
"rule.quoted" = "tier video"
egress_rule = {inline = "tier voice"}
[interface.a.ingress.rule]
Guest_Net = "cap 1mbit"
`)
	if err != nil {
		t.Fatal(err)
	}
	want := Given{"rate": "9mbit", "exempt": "10.0.0.0/8,fd00::/8", "rule.nas": "tier bulk",
		"rule.quoted": "tier video", "egress.rule.inline": "tier voice", "ingress.rule.guest-net": "cap 1mbit"}
	if diff := cmp.Diff(want, f.Interfaces[0].Given); diff != "" {
		t.Error(diff)
	}
}

func TestASectionOverridesTheDefaults(t *testing.T) {
	f, err := load(t, `
[defaults]
rate = "9mbit"
algo = "wdse"
window = 16
ingress.ecn = false
replace = true
[interface.a]
[interface.b]
algo = "nfl"
ecn = true
replace = false
`)
	if err != nil {
		t.Fatal(err)
	}
	want := []Interface{
		{Name: "a", Line: 8, Replace: true, Given: Given{"rate": "9mbit", "algo": "wdse", "window": "16", "ingress.ecn": "off"}},
		{Name: "b", Line: 9, Given: Given{"rate": "9mbit", "algo": "nfl", "ecn": "on"}},
	}
	if diff := cmp.Diff(want, f.Interfaces); diff != "" {
		t.Error(diff)
	}
}

func TestMatch(t *testing.T) {
	text := "[defaults]\nrate = '9mbit'\n"
	for _, name := range []string{"e*", "eth*", "eth?", "eth[!0-4]", "*1x", "w1*", "uplink*", "eth0", "WAN", "br-lan"} {
		text += fmt.Sprintf("[interface.%q]\n", name)
	}
	f, err := load(t, text)
	if err != nil {
		t.Fatal(err)
	}
	for names, want := range map[string]string{
		"eth0 WAN": "eth0", "eth1 WAN": "WAN", "eth1": "eth?", "eth7": "eth[!0-4]", "eth10": "eth*", "en0 uplink0": "e*",
		"x uplink0": "uplink*", "w1x": "*1x", "br-lan": "br-lan", "wan": "",
	} {
		all := strings.Fields(names)
		if got, ok := f.Match(all[0], all[1:]...); got.Name != want || ok != (want != "") {
			t.Errorf("%s: got %q, want %q", names, got.Name, want)
		}
	}
}

func TestLimits(t *testing.T) {
	var text strings.Builder
	for i := range maxInterfaces {
		fmt.Fprintf(&text, "[interface.veth%d]\nrate = '9mbit'\n", i)
	}
	if f, err := load(t, text.String()); err != nil || len(f.Interfaces) != 4096 {
		t.Errorf("at the limit: %v", err)
	}
	for text, part := range map[string]string{text.String() + "[interface.x]": "4096", strings.Repeat("#", 1<<20+1): "1mb"} {
		if _, err := load(t, text); !errors.Is(err, ErrInvalid) || !strings.Contains(err.Error(), part) {
			t.Errorf("past the limit of %s: %v", part, err)
		}
	}
}

func TestAMissingFileIsNotAnInvalidOne(t *testing.T) {
	if _, err := LoadConfig(filepath.Join(t.TempDir(), "absent")); !errors.Is(err, fs.ErrNotExist) || errors.Is(err, ErrInvalid) {
		t.Error(err)
	}
}

// A refusal is plain text at a line of the file, and what is accepted is valid.
func FuzzParse(f *testing.F) {
	f.Add(sample(f))
	f.Add("interface = {a = {rate = '1mbit', link = ['atm'], ingress = {rate = 'link'}}}\n[[x.y]]\n")
	f.Fuzz(func(t *testing.T, text string) {
		file, err := parseConfig("f", []byte(text))
		if err != nil {
			at, ok := errors.AsType[*textfile.Error](err)
			if !ok || at.Line < 1 || at.Line > 1+strings.Count(text, "\n") || strings.ContainsFunc(err.Error(), unicode.IsControl) {
				t.Fatalf("%q", err)
			}
			return
		}
		for _, entry := range file.Interfaces {
			if got, _ := file.Match(entry.Name); Check(entry.Given) != nil || !entry.Pattern && got.Name != entry.Name {
				t.Fatalf("accepted %+v", entry)
			}
		}
	})
}
