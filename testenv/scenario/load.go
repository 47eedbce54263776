package scenario

import (
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"aqmctl/internal/human"
	"aqmctl/internal/textfile"
)

//go:embed builtin/*.toml
var builtin embed.FS

// Names lists the built-in scenarios.
func Names() []string {
	entries, _ := builtin.ReadDir("builtin")
	names := make([]string, len(entries))
	for i, e := range entries {
		names[i] = strings.TrimSuffix(e.Name(), ".toml")
	}
	slices.Sort(names)
	return names
}

// Load returns the built-in scenario of that name, or else reads it as a file.
func Load(name string) (*Scenario, error) {
	file := strings.ToLower(strings.TrimSpace(name)) + ".toml"
	if text, err := builtin.ReadFile("builtin/" + file); err == nil {
		return Parse(file, text)
	}
	if _, err := os.Stat(name); errors.Is(err, fs.ErrNotExist) && !strings.ContainsAny(name, "./") {
		hint := ""
		if nearest, near := human.Nearest(name, Names()); near {
			hint = fmt.Sprintf("did you mean %s? ", nearest)
		}
		return nil, fmt.Errorf("no scenario or file is called %q; %s`aqmctl bench list` shows the built-in ones", name, hint)
	}
	text, err := textfile.Read(name, MaxFileSize)
	if err != nil {
		return nil, err
	}
	return Parse(name, text)
}

func nameOf(path string) string {
	base := filepath.Base(path)
	return strings.TrimSuffix(base, filepath.Ext(base))
}
