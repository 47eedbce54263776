package web

import (
	"crypto/rand"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"sync"

	"aqmctl/internal/machine"
)

const (
	secretFile    = "web-secret.json"
	secretVersion = 1
	// shortestSecret has 128 bits, in base 32.
	shortestSecret = 26
)

type storedSecret struct {
	Version int    `json:"version"`
	Secret  string `json:"secret"`
}

// A secret is read from the state folder at each use, so that a new one holds at once
// in every process. With no such folder it lasts as long as this process.
type secret struct {
	state machine.StateDir

	mu     sync.Mutex
	unkept string
}

type renewal int

const (
	onlyRead renewal = iota
	makeIfMissing
	replace
)

// get returns "" if there is none, and none was to be made.
func (s *secret) get(how renewal) (text string, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if how != replace {
		if text, err = s.read(); text != "" || err != nil || how == onlyRead {
			return text, err
		}
	}
	text = rand.Text()
	if s.state.Path == "" {
		s.unkept = text
		return text, nil
	}
	data, _ := json.Marshal(storedSecret{secretVersion, text}) // a number and a string
	if err := s.state.Write(secretFile, append(data, '\n')); err != nil {
		return "", fmt.Errorf("keep the page's secret: %w", err)
	}
	return text, nil
}

func (s *secret) read() (string, error) {
	if s.state.Path == "" {
		return s.unkept, nil
	}
	data, err := s.state.Read(secretFile)
	if errors.Is(err, fs.ErrNotExist) {
		return "", nil
	} else if err != nil {
		return "", fmt.Errorf("read the page's secret: %w", err)
	}
	var stored storedSecret
	if json.Unmarshal(data, &stored) != nil || stored.Version != secretVersion || len(stored.Secret) < shortestSecret {
		return "", fmt.Errorf("%s holds no secret that this version can read; aqmctl web --new-secret makes one", filepath.Join(s.state.Path, secretFile))
	}
	return stored.Secret, nil
}

func (s *secret) matches(offered string) bool {
	text, _ := s.get(onlyRead) // one that cannot be read lets nobody in, and Link says why
	return text != "" && subtle.ConstantTimeCompare([]byte(text), []byte(offered)) == 1
}
