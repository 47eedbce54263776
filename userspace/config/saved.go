package config

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"

	"aqmctl/internal/settings"
)

const (
	savedName = "saved.json"
	// savedVersion is the format that this program writes, and the newest that it
	// reads. A field may be added without raising it.
	savedVersion = 1
)

// changes is all that is saved.
type changes struct {
	Version int `json:"version"`
	// Names are by host.
	Names map[string]savedHost `json:"names,omitempty"`
}

func (c *changes) layOver(file *settings.Config) *settings.Config {
	whole := *file
	whole.Names = c.namesOver(file.Names)
	return &whole
}

func (s *Store) readSaved() (c *changes, err error) {
	data := s.memory
	if s.state.Path != "" {
		data, err = s.state.Read(savedName)
	}
	c = &changes{Version: savedVersion, Names: map[string]savedHost{}}
	if errors.Is(err, fs.ErrNotExist) || err == nil && data == nil {
		return c, nil
	} else if err != nil {
		return nil, err
	}
	if err = json.Unmarshal(data, c); c.Version < 1 || c.Version > savedVersion {
		err = fmt.Errorf("it is of format %d, and this aqmctl reads format %d", c.Version, savedVersion)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read %s: %w", filepath.Join(s.state.Path, savedName), err)
	}
	return c, nil
}

func (s *Store) writeSaved(c *changes) error {
	data, err := json.MarshalIndent(c, "", "  ")
	if err != nil {
		return err
	}
	if s.state.Path == "" {
		s.memory = data
		return nil
	}
	return s.state.Write(savedName, append(data, '\n'))
}
