package cni

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

// pluginType is the plugin's file name, and so its "type" in a config.
const pluginType = "aqmctl"

// Install copies the running program into a folder of plugins, and returns its
// path there. A runtime may be running the old file, and never sees half a new one.
func Install(dir string) (string, error) {
	path := filepath.Join(dir, pluginType)
	if err := install(path); err != nil {
		return "", fmt.Errorf("install the CNI plugin: %w", err)
	}
	return path, nil
}

func install(path string) error {
	program, err := os.Open("/proc/self/exe")
	if err != nil {
		return err
	}
	defer program.Close()
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	draft, err := os.CreateTemp(filepath.Dir(path), "."+pluginType+"-*")
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	_, err = io.Copy(draft, program)
	if err := errors.Join(err, draft.Chmod(0o755), draft.Sync(), draft.Close()); err != nil {
		return err
	}
	return os.Rename(draft.Name(), path)
}
