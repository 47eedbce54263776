package config

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"aqmctl/internal/api"
	"aqmctl/internal/machine"
	"aqmctl/internal/settings"
)

func (s *Store) isUCI() bool {
	text, _ := s.readText() // whoever goes on to read it meets the error
	return settings.IsUCI(s.path, text)
}

// addOlder adds to a config what a TOML file has and it lacks. Of two sections for one
// device the first counts, and so that of UCI.
func addOlder(file *settings.Config, path string) error {
	older, err := settings.LoadConfig(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	file.Metrics, file.Web = cmp.Or(file.Metrics, older.Metrics), cmp.Or(file.Web, older.Web)
	file.History, file.HistoryDir = cmp.Or(file.History, older.History), cmp.Or(file.HistoryDir, older.HistoryDir)
	for _, section := range older.Interfaces {
		section.File = path
		file.Interfaces = append(file.Interfaces, section)
	}
	for name, host := range file.Names {
		older.Names.Forget(host)
		if other, taken := older.Names.Find(name); taken {
			older.Names.Forget(other)
		}
	}
	if file.Names == nil {
		file.Names = older.Names
	}
	for name, host := range older.Names {
		file.Names[name] = host
	}
	return nil
}

// Complete returns what a device comes to have if all its settings are saved. In UCI it gets
// a section, and so the defaults for the keys that it does not give.
func (s *Store) Complete(given settings.Given) (settings.Given, error) {
	text, err := s.readText()
	if err != nil || !settings.IsUCI(s.path, text) {
		return given, err
	}
	defaults, err := settings.UCIDefaults(s.path, text)
	if err != nil {
		return nil, err
	}
	return defaults.Patch(given)
}

func (s *Store) saveInUCI(c Change, dryRun bool) error {
	return s.rewrite(dryRun, func(text []byte, file *settings.Config) ([]byte, error) {
		stored, has := file.Match(c.Device.Name, c.Device.AltNames...)
		want := settings.Interface{Name: c.Device.Name}
		if has && !stored.Pattern {
			want.Name, want.Network = stored.Name, stored.Network
		}
		var err error
		if want.Given, want.Replace, err = c.over(stored); err != nil || !want.Given.ManagesAny() && !stored.Given.ManagesAny() {
			return text, err
		}
		return settings.PutUCISection(s.path, text, want, c.Patch)
	})
}

func (s *Store) nameInUCI(name, host string) error {
	return s.rewrite(false, func(text []byte, file *settings.Config) ([]byte, error) {
		if err := checkFree(file.Names, name, host); err != nil {
			return nil, err
		}
		text, err := settings.PutUCIName(s.path, text, name, host)
		if err == nil {
			file, err = s.parse(text)
		}
		if err == nil && name == "" && len(file.Names.Of(host)) > 0 {
			err = api.Invalidf("%s names %s; take the name out of that file", s.older, host)
		}
		return text, err
	})
}

// rewrite replaces the file by what change makes of it, and takes turns with uci.
func (s *Store) rewrite(dryRun bool, change func(text []byte, file *settings.Config) ([]byte, error)) error {
	path, mode := s.path, fs.FileMode(0o644)
	if info, err := os.Stat(path); err == nil && !dryRun {
		release, err := machine.LockFile(path)
		if err != nil {
			return err
		}
		defer release()
		if path, err = filepath.EvalSymlinks(path); err != nil {
			return err
		}
		mode = info.Mode().Perm()
	}
	before, err := s.readText()
	if err != nil {
		return err
	}
	file, err := s.parse(before)
	if err != nil {
		return err
	}
	after, err := change(before, file)
	if err != nil || dryRun || bytes.Equal(before, after) {
		return err
	}
	if err := machine.ReplaceFile(path, after, mode); err != nil {
		return fmt.Errorf("write %s: %w", s.path, err)
	}
	return nil
}
