package migrate

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"aqmctl/internal/settings"
	"aqmctl/internal/textfile"
)

func sample(t *testing.T) record {
	t.Helper()
	data, err := os.ReadFile("testdata/version1.json")
	if err != nil {
		t.Fatal(err)
	}
	r, err := parseRecord(data)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func TestUndoKeepsWhatWasChangedElsewhere(t *testing.T) {
	const added = `
config interface 'lan'
	option device 'eth1'
config rule 'tv'
	option interface 'eth0'
config rule 'nas'
	option interface 'eth0 lan'
`
	r := sample(t)
	uci, err := textfile.ParseUCI("aqmctl", []byte(strings.Replace(r.Config.After, "2mbit", "3mbit", 1)+added))
	if err != nil {
		t.Fatal(err)
	}
	text, removed, err := r.configUndone(uci)
	want := "# mine config interface 'spare' option device 'eth2' option enabled '0' " +
		"config interface 'lan' option device 'eth1' config rule 'nas' option interface 'lan'"
	if got := strings.Join(strings.Fields(text), " "); err != nil || got != want {
		t.Errorf("got %v and\n%s", err, text)
	}
	if !slices.Contains(removed, "    option rate '3mbit'") || !slices.Contains(removed, "config rule tv") {
		t.Errorf("told of %q", removed)
	}

	sqm := r.Files[0]
	sqm.Path = filepath.Join(t.TempDir(), "sqm")
	if err := os.WriteFile(sqm.Path, []byte(sqm.After+"\toption upload '900'\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	if text, err := sqm.enabledAgain(); err != nil || text != sqm.Before+"\toption upload '900'\n" {
		t.Errorf("got %v and\n%s", err, text)
	}
}

func TestUndoPutsBackTheSectionsThatTheMoveChanged(t *testing.T) {
	const (
		wan      = "config interface 'wan'\n\toption device 'eth0'\n"
		nameless = "config interface\n\toption device 'eth0'\n"
		off      = "\toption enabled '0'\n"
		lan      = "config interface\n\toption device 'eth1'\n\toption rate '1gbit'\n"
	)
	for name, before := range map[string]string{
		"disabled":           wan + off + "\toption rate '9mbit'\n\toption ingress_rate '90mbit'\n",
		"with lists":         wan + off + "\tlist exempt '10.0.0.1'\n\tlist exempt '10.0.0.2'\n",
		"with a rule":        wan + off + "config rule 'tv'\n\toption interface 'wan'\n\toption rule 'port 80 tier bulk'\n",
		"with no name":       nameless + off + "\toption rate '9mbit'\n",
		"with its rate off":  wan + "\toption rate 'off'\n",
		"after a spare twin": nameless + off + nameless + "\toption rate 'off'\n",
	} {
		moved, err := settings.PutUCIInterface("aqmctl", []byte(before), "eth0", settings.Given{"rate": "2mbit", "rule.dns": "port 53 tier voice"}, false)
		if err != nil {
			t.Fatal(name, err)
		}
		r := record{Config: file{Before: before, After: string(moved)}, Devices: []string{"eth0"}}
		uci, err := textfile.ParseUCI("aqmctl", []byte(lan+strings.Replace(string(moved), "2mbit", "3mbit", 1)))
		if err != nil {
			t.Fatal(name, err)
		}
		text, removed, err := r.configUndone(uci)
		if err != nil || text != lan+before || !slices.Contains(removed, "    option rate '3mbit'") {
			t.Errorf("%s: got %v, told of %q, and left\n%s", name, err, removed, text)
		}
	}
}

func TestANewerRecordIsRefused(t *testing.T) {
	if _, err := parseRecord([]byte(`{"version": 2}`)); err == nil || !strings.Contains(err.Error(), "version 2") {
		t.Error(err)
	}
}
