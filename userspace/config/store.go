// Package config is where the daemon's config comes from, and where a saved change
// goes. The user's file is never written: what is saved lies in the state folder,
// and is laid over the file for as long as the file says what it said then.
package config

import (
	"cmp"
	"errors"
	"io/fs"
	"sync"

	"aqmctl/internal/machine"
	"aqmctl/internal/settings"
)

// Store is a config file and what is saved over it. It is safe for concurrent use.
type Store struct {
	path     string // "" for no file
	optional bool   // the file need not exist
	state    machine.StateDir

	mu     sync.Mutex
	memory []byte // stands in for a state folder
}

// Open returns the store of a file, or given "" of the usual one if that exists.
func Open(path string) (*Store, error) {
	state, err := machine.FindStateDir()
	return &Store{path: cmp.Or(path, settings.DefaultConfig), optional: path == "", state: state}, err
}

// InMemory returns a store with no file, which keeps nothing beyond the process.
func InMemory() *Store { return &Store{} }

// Load reads the file, and lays over it what is saved. Saved changes that cannot be
// read are a warning, so that the file's links are shaped all the same.
func (s *Store) Load() (*settings.Config, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	file, err := s.readFile()
	if err != nil {
		return nil, err
	}
	saved, err := s.readSaved()
	if err != nil {
		file.Warnings = append(file.Warnings, "the saved changes are not in force: "+err.Error())
		return file, nil
	}
	return saved.layOver(file), nil
}

func (s *Store) readFile() (*settings.Config, error) {
	if s.path == "" {
		return &settings.Config{}, nil
	}
	file, err := settings.LoadConfig(s.path)
	if errors.Is(err, fs.ErrNotExist) && s.optional {
		return &settings.Config{}, nil
	}
	return file, err
}

// update saves what change makes of the saved changes, and returns the new config.
func (s *Store) update(change func(file *settings.Config, saved *changes) error) (*settings.Config, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	file, err := s.readFile()
	if err != nil {
		return nil, err
	}
	saved, err := s.readSaved()
	if err != nil {
		return nil, err
	}
	if err := change(file, saved); err != nil {
		return nil, err
	}
	return saved.layOver(file), s.writeSaved(saved)
}
