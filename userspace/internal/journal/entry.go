package journal

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/api"
	"aqmctl/internal/machine"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
)

// version is the format that this program writes, and the newest that it reads.
// A field may be added without raising it.
const version = 1

// Entry is all that another process needs to adopt or detach one interface.
type Entry struct {
	Version int `json:"version"`
	// Namespace is the network namespace's cookie. The folder's name, an inode,
	// is used again by later namespaces.
	Namespace uint64 `json:"namespace,string"`
	Interface string `json:"interface"`
	Index     int    `json:"index"`
	// Speed is the last that the port reported. A port that is down has none.
	Speed units.Rate `json:"speed_bits_per_second,omitempty"`
	// HashKey keeps each flow in its lane across an adoption.
	HashKey uint64 `json:"hash_key,string"`
	// Since is when it was attached, by the calendar of that time, and SinceBoot the same moment counted from the boot.
	Since     time.Time     `json:"since"`
	SinceBoot time.Duration `json:"since_boottime_ns,omitempty"`
	Intent
	// Trees says how to remove whatever may be in the kernel. One for a direction
	// that Settings do not manage is half built or half removed.
	Trees map[queue.Direction]queue.Record `json:"trees"`
	// Displaced says why a managed direction has no tree.
	Displaced map[queue.Direction]string `json:"displaced,omitempty"`
	// Recovered is set if Trees were read from the kernel after the journal was
	// lost, and so do not say what they displaced.
	Recovered bool `json:"recovered,omitempty"`
}

// Begin notes that the attachment starts now.
func (e *Entry) Begin() {
	e.Since, e.SinceBoot = time.Now().UTC().Truncate(time.Second), machine.SinceBoot()
}

// Began is Since, unless the calendar has been set meanwhile, as a router's is after it has attached.
func (e Entry) Began() time.Time {
	const leastStep = 5 * time.Second // more than rounding and a busy machine can make up
	began := time.Now().UTC().Add(e.SinceBoot - machine.SinceBoot())
	if e.SinceBoot == 0 || began.Sub(e.Since).Abs() < leastStep {
		return e.Since
	}
	return began.Truncate(time.Second)
}

// Intent is what has been asked for, and promised to the user.
type Intent struct {
	// Settings is nil before the first attach completes and once detach begins.
	Settings *Settings `json:"settings"`
	Trial    *Trial    `json:"trial,omitempty"`
}

// Settings are what the user said, and through which door.
type Settings struct {
	Source  api.Source        `json:"source"`
	Labels  map[string]string `json:"labels,omitempty"`
	Given   settings.Given    `json:"given"`
	Replace bool              `json:"replace,omitempty"`
	// Base is the config's section, where set has made Given differ from it.
	Base settings.Given `json:"base,omitempty"`
}

// Section returns what the config had for the device.
func (s Settings) Section() settings.Given {
	if s.Base != nil {
		return s.Base
	}
	return s.Given
}

// Over returns the same settings, as made from the given section.
func (s Settings) Over(section settings.Given) *Settings {
	if s.Base = section; maps.Equal(section, s.Given) {
		s.Base = nil
	}
	return &s
}

// Trial is the promise to undo settings.
type Trial struct {
	// Until counts from boot, since a router's calendar jumps when it is set.
	Until time.Duration `json:"until_boottime_ns"`
	// Then is what to return to; nil means to detach.
	Then *Settings `json:"then"`
	// OfSet tells a trial of some keys, by set, from one of all, by attach.
	OfSet bool `json:"of_set,omitempty"`
}

// Manages reports whether there are settings with a rate for the direction.
func (i Intent) Manages(dir queue.Direction) bool {
	return i.Settings != nil && i.Settings.Given.Manages(dir)
}

func encode(e Entry) ([]byte, error) {
	e.Version = version
	data, err := json.MarshalIndent(e, "", "  ")
	if len(data) >= maxSize {
		return nil, fmt.Errorf("the entry is over the limit of %d bytes", maxSize)
	}
	return append(data, '\n'), err
}

func decode(data []byte) (Entry, error) {
	var head struct {
		Version int `json:"version"`
	}
	if err := json.Unmarshal(data, &head); err != nil {
		return Entry{}, err
	}
	if head.Version < 1 || head.Version > version {
		return Entry{}, fmt.Errorf("it is of format %d, and this aqmctl reads format %d", head.Version, version)
	}
	var e Entry
	if err := json.Unmarshal(data, &e); err != nil {
		return Entry{}, err
	}
	return e, e.check()
}

// check refuses an entry that would aim a detach at the wrong thing.
func (e Entry) check() error {
	if e.Index <= 0 || e.Interface == "" {
		return errors.New("it names no interface")
	}
	for dir, rec := range e.Trees {
		if rec.Index != e.Index || rec.Direction != dir || dir != queue.Egress && dir != queue.Ingress {
			return fmt.Errorf("its %q tree is not this interface's", dir)
		}
	}
	for _, dir := range queue.Directions() {
		if _, ok := e.Trees[dir]; e.Manages(dir) && !ok && e.Displaced[dir] == "" {
			return fmt.Errorf("it has no %s tree", dir)
		}
	}
	return nil
}
