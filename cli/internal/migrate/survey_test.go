package migrate

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestUndoEnablesQosmateOnlyIfItWasOn(t *testing.T) {
	const settings = "config settings 'settings'\n\toption WAN 'eth0'\n\toption UPRATE '2000'\n"
	for option, want := range map[string]string{
		"":                       "option enabled '1'",
		"\toption enabled '1'\n": "option enabled '1'",
		"\toption enabled '0'\n": "option enabled '0'",
	} {
		path := filepath.Join(t.TempDir(), "qosmate")
		write := func(text string) {
			t.Helper()
			if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		write("config global 'global'\n" + option + settings)
		var m Move
		if err := m.takeOver(&shaping{}, service{Name: "qosmate", Enabled: true}, path, turnsQosmateOn); err != nil {
			t.Fatal(err)
		}
		f := m.record.Files[0]
		write(f.After + "\toption DOWNRATE '3000'\n")
		if text, err := f.enabledAgain(); err != nil || !strings.Contains(text, want) {
			t.Errorf("from %q: want %s, got %v:\n%s", option, want, err, text)
		}
	}
}
