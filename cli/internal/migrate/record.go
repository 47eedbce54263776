package migrate

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"aqmctl/internal/machine"
	"aqmctl/internal/textfile"
)

const (
	// recordName is in the state folder. The package's postrm looks for it too.
	recordName    = "migrated.json"
	recordVersion = 1
	maxBytes      = 1 << 20
)

// A record is all that it takes to undo a move, however far that got.
type record struct {
	Version int `json:"version"`
	// Services are the other tools', in the order in which to start them, and Files their configs.
	Services []service `json:"services"`
	Files    []file    `json:"files"`
	Config   file      `json:"config"`
	Devices  []string  `json:"devices"`
}

// A file is one of UCI's, before the move and after it.
type file struct {
	Path   string `json:"path"`
	Before string `json:"before"`
	After  string `json:"after"`
	// Disabled names the sections that the move turned off.
	Disabled []string `json:"disabled,omitempty"`
}

func stateDir() (machine.StateDir, error) {
	dir, err := machine.FindStateDir()
	if err == nil && dir.Path == "" {
		err = errors.New("there is no state folder to note the move in; run this in the router's own network namespace, with its usual run folder")
	}
	return dir, err
}

func readRecord() (record, error) {
	dir, err := stateDir()
	if err != nil {
		return record{}, err
	}
	data, err := dir.Read(recordName)
	if err != nil {
		return record{}, err
	}
	r, err := parseRecord(data)
	if err != nil {
		err = fmt.Errorf("%s: %w", filepath.Join(dir.Path, recordName), err)
	}
	return r, err
}

func parseRecord(data []byte) (r record, err error) {
	if err = json.Unmarshal(data, &r); err == nil && r.Version != recordVersion {
		err = fmt.Errorf("it has version %d, and this aqmctl reads %d", r.Version, recordVersion)
	}
	return r, err
}

func (r record) write() error {
	dir, err := stateDir()
	if err != nil {
		return err
	}
	data, _ := json.MarshalIndent(r, "", "  ") // cannot fail for strings and switches
	return dir.Write(recordName, data)
}

func removeRecord() error {
	dir, err := stateDir()
	if err != nil {
		return err
	}
	return os.Remove(filepath.Join(dir.Path, recordName))
}

// write follows a symbolic link, which stays as it is.
func (f file) write(text string) error {
	path, err := filepath.EvalSymlinks(f.Path)
	if err != nil {
		return err
	}
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	release, err := machine.LockFile(path)
	if err != nil {
		return err
	}
	defer release()
	return machine.ReplaceFile(path, []byte(text), info.Mode().Perm())
}

// readUCI also returns the file as it is on the disk.
func readUCI(path string) (string, *textfile.UCI, error) {
	text, err := textfile.Read(path, maxBytes)
	if err != nil {
		return "", nil, err
	}
	raw, err := os.ReadFile(path)
	if err != nil {
		return "", nil, err
	}
	uci, err := textfile.ParseUCI(path, text)
	return string(raw), uci, err
}
