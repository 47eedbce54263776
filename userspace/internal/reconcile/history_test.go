package reconcile

import (
	"log/slog"
	"os"
	"path/filepath"
	"testing"

	"aqmctl/internal/machine"
	"aqmctl/userspace/config"
)

func TestNoHistoryIsStoredUntilTheConfigCanBeRead(t *testing.T) {
	folder := t.TempDir()
	t.Setenv(machine.StateDirVariable, folder)
	for text, want := range map[string]string{"": folder, "[daemon]\nhistory = \"off\"\n[": ""} {
		path := filepath.Join(t.TempDir(), "aqmctl.toml")
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		store, err := config.Open(path)
		if err != nil {
			t.Fatal(err)
		}
		m := &Manager{log: slog.New(slog.DiscardHandler)}
		m.store, m.usualFolder = store, machine.StateDir{Path: folder}
		if m.adoptConfig(nil); m.firstOptions.Folder.Path != want {
			t.Errorf("with the config %q, the history's folder is %q", text, m.firstOptions.Folder.Path)
		}
	}
}
