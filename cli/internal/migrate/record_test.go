package migrate

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
)

func TestAConfigThatIsALinkStaysOne(t *testing.T) {
	dir := t.TempDir()
	target, f := filepath.Join(dir, "target"), file{Path: filepath.Join(dir, "sqm")}
	if err := errors.Join(os.WriteFile(target, []byte("before"), 0o600), os.Symlink("target", f.Path)); err != nil {
		t.Fatal(err)
	}
	for _, text := range []string{"after", "before"} {
		if err := f.write(text); err != nil {
			t.Fatal(err)
		}
		link, _ := os.Readlink(f.Path)
		if got, _ := os.ReadFile(target); link != "target" || string(got) != text {
			t.Errorf("after writing %q, it links to %q, and the target has %q", text, link, got)
		}
	}
}
