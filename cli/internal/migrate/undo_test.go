package migrate

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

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
	text, removed, err := r.withoutAdded(uci)
	want := "# mine config interface 'spare' option device 'eth2' option rate '1mbit' option enabled '0' " +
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

func TestANewerRecordIsRefused(t *testing.T) {
	if _, err := parseRecord([]byte(`{"version": 2}`)); err == nil || !strings.Contains(err.Error(), "version 2") {
		t.Error(err)
	}
}
