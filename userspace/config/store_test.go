package config

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"aqmctl/internal/machine"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
)

const sampleFile = `
[names]
tv = "02:00:00:00:00:30"
[interface.uplink]
rate = "10mbit"
link = "docsis"
[interface."ppp*"]
rate = "5mbit"
`

func write(t *testing.T, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

// newStore returns one with the sample of saved changes.
func newStore(t *testing.T, file string) *Store {
	t.Helper()
	dir := t.TempDir()
	s := &Store{path: filepath.Join(dir, "config"), state: machine.StateDir{Path: filepath.Join(dir, "state")}}
	write(t, s.path, file)
	sample, err := os.ReadFile("testdata/saved-v1.json")
	if err = errors.Join(err, s.state.Write(savedName, sample)); err != nil {
		t.Fatal(err)
	}
	return s
}

func load(t *testing.T, s *Store) *settings.Config {
	t.Helper()
	whole, err := s.Load()
	if err != nil {
		t.Fatal(err)
	}
	return whole
}

func TestVersion1IsLaidOverTheFile(t *testing.T) {
	const dns = "udp port 53 tier voice"
	off, auto := settings.Given{"egress.rate": "off"}, settings.Given{"rate": "auto", "ingress.rate": "auto"}
	want := &settings.Config{Version: 1, Names: settings.HostNames{"Telly": "02:00:00:00:00:30", "nas": "192.168.1.9"}, Interfaces: []settings.Interface{
		{Name: "uplink", Line: 4, Given: settings.Given{"rate": "11mbit", "rule.dns": dns}, Saved: settings.Given{"rate": "11mbit", "rule.dns": dns, "link": "default"}},
		{Name: "ppp*", Pattern: true, Line: 7, Given: settings.Given{"rate": "5mbit"}},
		{Name: "ppp0", Given: off, Saved: off},
		{Name: "wwan0", Given: auto, Saved: auto, Replace: true},
	}}
	if diff := cmp.Diff(want, load(t, newStore(t, sampleFile))); diff != "" {
		t.Error(diff)
	}
}

func TestAnEditOfTheFileWins(t *testing.T) {
	for _, c := range []struct{ old, edit, device, rate, note string }{
		{`"docsis"`, `"ethernet"`, "uplink", "11mbit", "what was saved for link"},
		{`"10mbit"`, `"off"`, "uplink", "off", "leaves it alone"},
		{"interface.uplink", "interface.other", "uplink", "", "has left the config file"},
		{`"5mbit"`, `"6mbit"`, "ppp0", "6mbit", "no longer stays detached"},
		{`"5mbit"`, `"5mbit"` + "\necn = false", "ppp0", "", ""},
		{`"5mbit"`, `"5mbit"` + "\n[interface.wwan0]\nrate = '2mbit'", "wwan0", "2mbit", "what was saved for rate"},
		{"tv =", "screen =", "ppp1", "5mbit", "the name that was saved for it is dropped"},
	} {
		s := newStore(t, strings.Replace(sampleFile, c.old, c.edit, 1))
		section, _ := load(t, s).Match(c.device)
		notes, err := s.Settle()
		if said := strings.Join(notes, "\n"); err != nil || section.Given["rate"] != c.rate || !strings.Contains(said, c.note) || (c.note == "") != (said == "") {
			t.Errorf("%s: %v, %q, %v", c.edit, section.Given, notes, err)
		}
		if again, _ := s.Settle(); len(again) > 0 {
			t.Errorf("%s: said twice: %q", c.edit, again)
		}
	}
}

func TestNames(t *testing.T) {
	const tv, nas = "02:00:00:00:00:30", "192.168.1.9"
	for format, file := range map[string]string{"TOML": sampleFile, "UCI": "config host tv\n option host " + tv} {
		s := newStore(t, file)
		if _, err := s.SaveName("store", nas); err != nil {
			t.Fatal(err)
		}
		for _, step := range []struct {
			name, host string
			want       settings.HostNames // nil for a refusal
		}{
			{" Screen ", "02-00-00-00-00-30", settings.HostNames{"store": nas, "Screen": tv}},
			{"STORE", tv, nil},
			{"a'b", tv, nil},
			{"x", "nowhere", nil},
			{"", tv, settings.HostNames{"store": nas}},
		} {
			names, err := s.SaveName(step.name, step.host)
			if !cmp.Equal(names, step.want) || (err != nil) != (step.want == nil) {
				t.Errorf("%s: %q for %s: %v, %v", format, step.name, step.host, names, err)
			}
		}
		again := &Store{path: s.path, state: s.state}
		if diff := cmp.Diff(settings.HostNames{"store": nas}, load(t, again).Names); diff != "" {
			t.Error(format, diff)
		}
	}
}

func TestANewerFormatIsLeftAlone(t *testing.T) {
	s := newStore(t, sampleFile)
	const newer = `{"version": 2, "interfaces": []}`
	write(t, filepath.Join(s.state.Path, savedName), newer)
	whole := load(t, s)
	_, err := s.Save(Change{Device: queue.Device{Name: "eth0"}, Given: settings.Given{"rate": "1mbit"}}, false)
	kept, _ := s.state.Read(savedName)
	if len(whole.Interfaces) != 2 || !strings.Contains(strings.Join(whole.Warnings, ""), "format 2") || err == nil || string(kept) != newer {
		t.Error(whole, err, string(kept))
	}
}
