// Package rates remembers the rates that following has found, so that rate=auto
// starts from them after a reconnect or a reboot.
package rates

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math"
	"slices"
	"sync"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/machine"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
)

const (
	fileName = "rates.json"
	version  = 1
	// mostRates bounds the file where devices come and go under new names.
	mostRates = 256
	// worthWriting is the change that a follower would take over a second to make up.
	worthWriting = 0.1
	// The wait before a write doubles from firstWait to longestWait, so that a line that never rests costs little.
	firstWait, longestWait = 2 * time.Second, 10 * time.Minute
	// The flash is written at most once in flashRest, and so only after the longest wait.
	flashRest = 24 * time.Hour
)

type file struct {
	Version int       `json:"version"`
	Written time.Time `json:"written"`
	// Rates has the newest last.
	Rates []found `json:"rates"`
}

type found struct {
	Interface string          `json:"interface"`
	Direction queue.Direction `json:"direction"`
	Rate      int64           `json:"rate_bits_per_second"`
}

func find(all []found, device string, dir queue.Direction) int {
	return slices.IndexFunc(all, func(f found) bool { return f.Interface == device && f.Direction == dir })
}

// A Store is a shaper.Rates.
type Store struct {
	dir machine.StateDir
	log *slog.Logger
	// writing is held across a write, and taken before mu.
	writing sync.Mutex
	failing bool // and the log has said so

	mu     sync.Mutex
	rates  []found
	stored file
	wait   time.Duration
	timer  *time.Timer // nil unless a write is due or under way
	closed bool
}

// Open reads the state folder. A file that cannot be read costs only a slower start.
func Open(dir machine.StateDir, log *slog.Logger) *Store {
	s := &Store{dir: dir, log: log, wait: firstWait}
	if dir.Flash {
		s.wait = longestWait
	}
	if dir.Path == "" {
		return s
	}
	var f file
	data, err := dir.Read(fileName)
	if err == nil {
		err = json.Unmarshal(data, &f)
	}
	if err == nil && f.Version != version {
		err = fmt.Errorf("it is of version %d", f.Version)
	}
	if err == nil {
		s.stored, s.rates = f, slices.Clone(f.Rates)
	} else if !errors.Is(err, fs.ErrNotExist) {
		log.Warn("cannot read the rates that were found", "folder", dir.Path, "error", err)
	}
	return s
}

func (s *Store) Recall(device string, dir queue.Direction) units.Rate {
	s.mu.Lock()
	defer s.mu.Unlock()
	if i := find(s.rates, device, dir); i >= 0 {
		if rate := units.Rate(s.rates[i].Rate); rate >= settings.MinRate && rate <= settings.MaxRate {
			return rate
		}
	}
	return 0
}

func (s *Store) Keep(device string, dir queue.Direction, rate units.Rate) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if i := find(s.rates, device, dir); i >= 0 {
		s.rates = slices.Delete(s.rates, i, i+1)
	}
	s.rates = append(s.rates[max(len(s.rates)+1-mostRates, 0):], found{device, dir, int64(rate)})
	s.schedule()
}

func (s *Store) schedule() {
	if s.timer == nil && !s.closed && s.isNews() {
		s.timer = time.AfterFunc(max(s.wait, s.rest()), s.write)
		s.wait = min(2*s.wait, longestWait)
	}
}

func (s *Store) isNews() bool {
	return s.dir.Path != "" && slices.ContainsFunc(s.rates, func(f found) bool {
		i := find(s.stored.Rates, f.Interface, f.Direction)
		return i < 0 || math.Abs(float64(f.Rate-s.stored.Rates[i].Rate)) > worthWriting*float64(f.Rate)
	})
}

// rest is how long the flash is yet to be left alone. A router's clock may be behind after a boot.
func (s *Store) rest() time.Duration {
	if !s.dir.Flash {
		return 0
	}
	return flashRest - time.Since(s.stored.Written).Abs()
}

// write leaves another write due if it fails, or if a rate has changed meanwhile.
func (s *Store) write() {
	s.writing.Lock()
	defer s.writing.Unlock()
	s.mu.Lock()
	f, due := file{version, time.Now().UTC().Truncate(time.Second), slices.Clone(s.rates)}, s.isNews() && s.rest() <= 0
	s.mu.Unlock()
	written := due && s.store(f)

	s.mu.Lock()
	defer s.mu.Unlock()
	if written {
		s.stored = f
	}
	s.timer = nil
	s.schedule()
}

func (s *Store) store(f file) (ok bool) {
	data, err := json.MarshalIndent(f, "", "  ")
	if err == nil {
		err = s.dir.Write(fileName, append(data, '\n'))
	}
	if err != nil && !s.failing {
		s.log.Warn("cannot store the rates that were found", "error", err)
	}
	s.failing = err != nil
	return err == nil
}

// Close writes what is due.
func (s *Store) Close() {
	s.mu.Lock()
	if s.closed = true; s.timer != nil {
		s.timer.Stop()
	}
	s.mu.Unlock()
	s.write()
}
