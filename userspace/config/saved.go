package config

import (
	"bytes"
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
	// Interfaces are by the device's name.
	Interfaces map[string]savedInterface `json:"interfaces,omitempty"`
	// Names are by host.
	Names map[string]savedHost `json:"names,omitempty"`
}

// settle brings the changes up to date with the file, and says what that has cost them.
func (c *changes) settle(file *settings.Config) (notes []string) {
	return append(c.settleInterfaces(file), c.settleNames(file.Names)...)
}

// layOver wants changes that are settled.
func (c *changes) layOver(file *settings.Config) *settings.Config {
	whole := *file
	whole.Names = c.namesOver(file.Names)
	return c.interfacesOver(&whole)
}

// update settles what is saved, lets change work on it, and stores the result if it is news.
func (s *Store) update(dryRun bool, change func(file *settings.Config, saved *changes) error) error {
	if s.state.Path != "" && !dryRun {
		release, err := s.state.Lock()
		if err != nil {
			return err
		}
		defer release()
	}
	file, err := s.readFile()
	if err != nil {
		return err
	}
	saved, err := s.readSaved()
	if err != nil {
		return err
	}
	before := saved.encode()
	saved.settle(file)
	if err := change(file, saved); err != nil {
		return err
	}
	saved.settle(file)
	if after := saved.encode(); !dryRun && !bytes.Equal(before, after) {
		return s.writeSaved(after)
	}
	return nil
}

func (s *Store) readSaved() (c *changes, err error) {
	data := s.memory
	if s.state.Path != "" {
		data, err = s.state.Read(savedName)
	}
	c = &changes{Version: savedVersion, Interfaces: map[string]savedInterface{}, Names: map[string]savedHost{}}
	if errors.Is(err, fs.ErrNotExist) || err == nil && data == nil {
		return c, nil
	} else if err != nil {
		return nil, err
	}
	if err = json.Unmarshal(data, c); c.Version < 1 || c.Version > savedVersion {
		err = fmt.Errorf("it is of format %d, and this aqmctl reads format %d", c.Version, savedVersion)
	} else if c.Interfaces == nil || c.Names == nil {
		err = errors.New("it has a null")
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read %s: %w; aqmctl forget --all clears it", filepath.Join(s.state.Path, savedName), err)
	}
	return c, nil
}

func (c *changes) encode() []byte {
	data, _ := json.MarshalIndent(c, "", "  ") // it holds only strings and switches
	return append(data, '\n')
}

func (s *Store) writeSaved(data []byte) error {
	if s.state.Path == "" {
		s.memory = data
		return nil
	}
	return s.state.Write(savedName, data)
}
