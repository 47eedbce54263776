package scenario

import (
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"aqmctl/control/units"
)

// minimal has four lines, and ends inside its group of flows.
const minimal = "[link]\nrate = '20mbit'\n[[flows]]\nkind = 'bulk'\n"

var everyField = cmp.Exporter(func(reflect.Type) bool { return true })

func load(t *testing.T, name string) *Scenario {
	t.Helper()
	s, err := Load(name)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func write(t *testing.T, dir, name, text string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestMistakesGetTheirLineAndCause(t *testing.T) {
	for _, c := range []struct{ text, want string }{
		{minimal + "cuont = 3", `s.toml:5: unknown key "cuont": did you mean count?`},
		{minimal + "count = 0", "s.toml:5: count:"},
		{minimal + "count = [1]", "s.toml:5: count: takes one value"},
		{minimal + "count = 3000\n[[flows]]\nkind = 'bulk'\ncount = 3000", "s.toml:8: count: that makes 6000 flows"},
		{minimal + "start = '9s'\nstop = '3s'", "s.toml:6: stop: 3s is not after the start"},
		{minimal + "start = 5", "s.toml:5: start:"},
		{minimal + "hurst = 0.7", "s.toml:5: hurst: bulk flows do not take it"},
		{minimal + "packet = 60", "s.toml:5: packet: 60 bytes are too few"},
		{minimal + "direction = 'reverse'", "s.toml:5: direction: TCP that way needs a bottleneck"},
		{minimal + "cc = 'a b'", "s.toml:5: cc:"},
		{minimal + "[[flows]]\nkind = 'flood'", "s.toml:5: rate: missing"},
		{minimal + "[[flows]]\nkind = 'flood'\nrate = '900gbit'", "s.toml:7: rate: that is more than"},
		{minimal + "[[flows]]\nkind = 'web'\nsize = '9kb..1kb'", "s.toml:7: size:"},
		{minimal + "[algo.wsde]", `s.toml:5: unknown algorithm "wsde"; did you mean wdse?`},
		{minimal + "[algo.wdse]\ntarget = '5ms'\nwindow = 7", "s.toml:7:"},
		{minimal + "[algo.kernel-cake]\nlimit = '9p'", "s.toml:6: kernel-cake has no key"},
		{minimal + "[settings]\nrate = '1mbit'", `s.toml:6: "rate" is not a setting here`},
		{minimal + "remote = 'cdn'", `s.toml:5: remote: no server is called "cdn"`},
		{minimal + "[remote.cdn]\nbuffer = '1s'", "s.toml:6: buffer: a server has one only before a link of its own"},
		{"remote = 'cdn'\n" + minimal, "s.toml:1: remote holds tables"},
		{minimal + "cc = 'quic'\npacket = 1000", "s.toml:6: packet: 1000 bytes are too few: QUIC flows need 1228"},
		{minimal + "wire = 'rtp'", "s.toml:5: wire: bulk flows do not take it"},
		{minimal + "[[flows]]\nkind = 'call'\nwire = 'zoom'", `s.toml:7: wire: "zoom" is not one of [rtp turn]`},
		{minimal + "tunnel = 'a'\necn = true", "s.toml:6: ecn: a tunnel hides ECN"},
		{minimal + "tunnel = 'a'\n[[flows]]\nkind = 'bulk'\ntunnel = 'A'\nhost = 'pc'", `s.toml:8: tunnel: the groups in "a" must agree`},
		{minimal + "[[flows]]\nkind = 'tv'\nhost = 'tv'", "s.toml:7: host: nothing can fetch from a host behind NAT"},
		{minimal + "[modem]\nrate = '1mbit'\nburst = '1s'", "s.toml:7: burst:"},
		{"algos = ['unshaped:rate=1mbit']\n" + minimal, "unshaped shapes nothing, and takes no keys"},
		{minimal + "oops", "s.toml:5:"},
		{"algos = ['cake']\n" + minimal, "s.toml:1: algos: unknown algorithm \"cake\"; did you mean kernel-cake?"},
		{"future = 1\nversion = 2\n" + minimal, "s.toml:2: version"},
		{"duration = '2h'\n" + minimal, "s.toml:1: duration:"},
		{"warmup = '30s'\n" + minimal, "s.toml:1: warmup:"},
		{strings.Replace(minimal, "20mbit'", "20mbps'", 1), "s.toml:2: rate:"},
		{strings.Replace(minimal, "'\n", "'\nsteps = [\n{at='2s',rate='1mbit'},\n{at='1s',rate='2mbit'}]\n", 1), "s.toml:5: at:"},
		{"[link]\nrate = '1mbit'", "flows: missing"},
		{"", "link: missing"},
	} {
		if _, err := Parse("s.toml", []byte(c.text)); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%q\n got %v\nwant %s", c.text, err, c.want)
		}
	}
}

func TestFilesReadAsUsersSaveThem(t *testing.T) {
	want := load(t, write(t, t.TempDir(), "s.toml", minimal+"cc = 'reno'\n"))
	messy := "\ufeff[Link]\r\n RATE = ' 20 Mbit/s ' \r\n[[Flows]]\r\nKind = 'BULK'\r\nCC = 'NewReno'"
	var wide []byte
	for _, unit := range utf16.Encode([]rune(messy)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for _, text := range []string{messy, string(wide)} {
		got := load(t, write(t, t.TempDir(), "s.toml", text))
		if diff := cmp.Diff(want, got, everyField, cmpopts.IgnoreFields(Scenario{}, "Text", "path")); diff != "" {
			t.Error(diff)
		}
	}
	if _, err := Load(write(t, t.TempDir(), "s.toml", minimal+strings.Repeat("#", MaxFileSize))); err == nil {
		t.Error("a file past the limit was read")
	}
}

func TestPaperLoads(t *testing.T) {
	for name, phases := range map[string][]int{
		"nfl-paper": {300, 600, 200, 700, 300, 500, 200}, "wdse-paper-dynamic": {128, 64, 128}, "dewma-paper": {100, 200},
	} {
		s := load(t, name)
		for i, want := range phases {
			at := s.Duration * time.Duration(i) / time.Duration(len(phases))
			if got := s.LongFlows(at); got != want {
				t.Errorf("%s has %d flows at %s, want %d", name, got, at, want)
			}
		}
	}
}

func TestOverrides(t *testing.T) {
	base := load(t, "step-rate")
	s, err := base.With(map[string]string{"rate": "8mbit", "duration": "8s", "rtt": "7ms", "cc": "bbr", "flows": "3"})
	if err != nil {
		t.Fatal(err)
	}
	if got, want := s.Link.Line().Schedule(s.Duration), []Step{{Rate: 8 * units.Mbit}, {At: 4 * time.Second, Rate: 4 * units.Mbit}}; !slices.Equal(got, want) {
		t.Errorf("schedule %v, want %v", got, want)
	}
	if g := s.Groups[0]; g.Count != 3 || g.CC != "bbr" || g.RTT != 7*time.Millisecond || s.Warmup != 3*time.Second {
		t.Errorf("group %+v, warm-up %s", g, s.Warmup)
	}
	if diff := cmp.Diff(load(t, "step-rate"), base, everyField); diff != "" {
		t.Errorf("the original changed: %s", diff)
	}
	if s, _ = load(t, "flood").With(map[string]string{"rate": "3mbit"}); s.Groups[1].Rate != 6*units.Mbit {
		t.Errorf("a flood of 200 %% on 3mbit sends %s", s.Groups[1].Rate)
	}
	for _, flows := range []string{"1", "7", "100"} {
		if s, _ = load(t, "cc-mix").With(map[string]string{"flows": flows}); s.Conditions()["flows"] != flows {
			t.Errorf("asked for %s flows, got %v", flows, s.Conditions())
		}
	}
	if _, err := load(t, "rfc7928-udp").With(map[string]string{"cc": "bbr"}); err == nil {
		t.Error("an override that changes nothing was accepted")
	}
}

func TestAnOverrideOfCCIsAsIfTheFileSaidIt(t *testing.T) {
	controls := []string{"cubic", QUIC, L4S}
	for _, keys := range []string{"", "ecn = true", "packet = 1490", "packet = 1300", "ipv6 = true"} {
		file := func(cc string) *Scenario { return parse(t, minimal+"cc = '"+cc+"'\n"+keys) }
		for _, from := range controls {
			for _, to := range controls {
				got, err := file(from).With(map[string]string{"cc": to})
				if err != nil {
					t.Fatal(err)
				}
				if diff := cmp.Diff(file(to).Groups, got.Groups, everyField); diff != "" {
					t.Errorf("from %s to %s, with %q: %s", from, to, keys, diff)
				}
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, name := range Names() {
		text, _ := builtin.ReadFile("builtin/" + name + ".toml")
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		if strings.Contains(strings.ToLower(string(text)), "trace") {
			return // it would open a file of the fuzzer's choosing
		}
		s, err := Parse("s.toml", text)
		if err != nil {
			if !strings.HasPrefix(err.Error(), "s.toml:") {
				t.Fatalf("the error names no place: %v", err)
			}
			return
		}
		if _, err := s.With(nil); err != nil || len(s.Link.Line().Schedule(s.Duration)) == 0 {
			t.Fatalf("accepted, but cannot run: %v", err)
		}
	})
}

func TestTheManualsExampleReads(t *testing.T) {
	manual, err := os.ReadFile("../../docs/lab/scenarios.md")
	if err != nil {
		t.Fatal(err)
	}
	_, example, _ := strings.Cut(string(manual), "```toml\n")
	example, _, _ = strings.Cut(example, "```")
	s, err := Parse("example.toml", []byte(example))
	if err != nil || len(s.Groups) != 2 || s.AlgoSettings["red"]["max"] != "30p" {
		t.Errorf("%+v: %v", s, err)
	}
}
