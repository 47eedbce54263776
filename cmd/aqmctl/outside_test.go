package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// buildOutsider copies examples/blue out of the checkout, renames its module and its
// law to teal, runs its tests, and builds it into a folder.
func buildOutsider(t *testing.T, into string) {
	repo, err := filepath.Abs("../..")
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	sources, _ := filepath.Glob(repo + "/examples/blue/*.go")
	for _, path := range append(sources, repo+"/examples/blue/go.mod", repo+"/go.sum") {
		writeFile(t, filepath.Join(dir, filepath.Base(path)), strings.ReplaceAll(readFile(t, path), `"blue"`, `"teal"`))
	}
	for _, args := range [][]string{
		{"mod", "edit", "-module", "example.org/teal", "-replace", "aqmctl=" + repo},
		{"test", "-mod=mod", "-vet=off", "."},
		{"build", "-mod=mod", "-buildvcs=false", "-o", into, "."},
	} {
		cmd := exec.Command("go", args...)
		cmd.Dir, cmd.Env = dir, append(os.Environ(), "CGO_ENABLED=0")
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("go %s: %v\n%s", strings.Join(args, " "), err, out)
		}
	}
}
