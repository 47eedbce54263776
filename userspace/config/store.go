// Package config is where the daemon's config comes from, and where a saved change goes.
// A file of TOML is never written: what is saved lies in the state folder, and is laid
// over the file for as long as the file says what it said then. A file of UCI is meant
// for programs to write, so there a saved change goes into the file itself.
package config

import (
	"errors"
	"io/fs"
	"os"
	"sync"

	"aqmctl/internal/machine"
	"aqmctl/internal/settings"
)

// Store is a config file and what is saved over it. It is safe for concurrent use.
type Store struct {
	path     string // "" for no file
	optional bool   // the file need not exist
	older    string // on OpenWrt, the TOML file that is read beside the UCI one
	state    machine.StateDir

	mu      sync.Mutex
	memory  []byte            // stands in for a state folder
	devices map[string]string // the last that each network was seen to have
}

// Open returns the store of a file, or given "" of the machine's usual one.
func Open(path string) (*Store, error) {
	state, err := machine.FindStateDir()
	s := &Store{path: path, optional: path == "", state: state, devices: map[string]string{}}
	if path == "" && machine.IsOpenWrt() {
		s.path, s.older = settings.UCIConfig, settings.DefaultConfig
	} else if path == "" {
		s.path = settings.DefaultConfig
	}
	return s, err
}

// ForCommand returns the store of a command, or of the daemon that one starts. The machine's
// own files are only for the machine's own network.
func ForCommand(ns *machine.Namespace) (*Store, error) {
	s, err := Open("")
	if s.state.Path == "" || ns.Handle.IsOpen() && os.Getenv(machine.StateDirVariable) == "" {
		return InMemory(), err
	}
	return s, err
}

// InMemory returns a store with no file, which keeps nothing beyond the process.
func InMemory() *Store { return &Store{} }

// Path is that of the config file.
func (s *Store) Path() string { return s.path }

// Lasts reports whether what is saved outlasts the process.
func (s *Store) Lasts() bool { return s.state.Path != "" || s.isUCI() }

// Load reads the file, and lays over it what is saved. Saved changes that cannot be
// read are a warning, so that the file's links are shaped all the same.
func (s *Store) Load() (*settings.Config, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.load()
}

// LoadApart returns the file as it is, and as it is with what is saved.
func (s *Store) LoadApart() (file, whole *settings.Config, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.loadApart()
}

func (s *Store) load() (*settings.Config, error) {
	_, whole, err := s.loadApart()
	return whole, err
}

func (s *Store) loadApart() (file, whole *settings.Config, err error) {
	text, err := s.readText() // only once, as it may be a pipe
	if err != nil {
		return nil, nil, err
	}
	if file, err = s.parse(text); err != nil || settings.IsUCI(s.path, text) {
		return file, file, err
	}
	saved, err := s.readSaved()
	if errors.Is(err, fs.ErrPermission) && os.Geteuid() != 0 {
		return file, file, nil
	} else if err != nil {
		file.Warnings = append(file.Warnings, "the saved changes are not in force: "+err.Error())
		return file, file, nil
	}
	saved.settle(file)
	return file, saved.layOver(file), nil
}

// Settle drops for good the saved changes that the file has overruled, so that they do not
// return if it is changed back. It says what they were.
func (s *Store) Settle() (notes []string, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	saved, unreadable := s.readSaved()
	if unreadable != nil || len(saved.Interfaces)+len(saved.Names) == 0 || s.isUCI() {
		return nil, nil //nolint:nilerr // Load has warned of it
	}
	err = s.update(false, func(file *settings.Config, _ *changes) error {
		notes = saved.settle(file)
		return nil
	})
	return notes, err
}

func (s *Store) readFile() (*settings.Config, error) {
	text, err := s.readText()
	if err != nil {
		return nil, err
	}
	return s.parse(text)
}

func (s *Store) readText() ([]byte, error) {
	if s.path == "" {
		return nil, nil
	}
	text, err := settings.ReadConfig(s.path)
	if errors.Is(err, fs.ErrNotExist) && s.optional {
		return nil, nil
	}
	return text, err
}

func (s *Store) parse(text []byte) (*settings.Config, error) {
	file, err := settings.ParseConfig(s.path, text)
	if err == nil && s.older != "" {
		err = addOlder(file, s.older)
	}
	if err != nil {
		return nil, err
	}
	file, _, _ = s.findNetworks(file)
	return file, nil
}
