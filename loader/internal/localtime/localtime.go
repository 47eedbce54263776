// Package localtime follows the machine's time zone. Go's own is read only once, and
// knows no POSIX rule such as CET-1CEST,M3.5.0,M10.5.0/3, which is all that OpenWrt has.
package localtime

import (
	"cmp"
	"encoding/binary"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"aqmctl/internal/textfile"
)

// Clock may be used from any goroutine.
type Clock struct {
	mu             sync.Mutex
	rule, zoneinfo source
}

type source struct {
	textfile.Followed
	zone *time.Location
}

func (s *source) read(path string, parse func([]byte) *time.Location) *time.Location {
	s.Path = path
	if content, changed := s.Changed(); changed {
		s.zone = parse(content)
	}
	return s.zone
}

// Now is the time in the zone of $TZ, else of /etc/TZ, else of /etc/localtime.
func (c *Clock) Now() time.Time { return time.Now().In(c.zone()) }

func (c *Clock) zone() *time.Location {
	if rule, set := os.LookupEnv("TZ"); set {
		return cmp.Or(ofRule([]byte(rule)), time.Local) // Go has read a zone's name from it
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return cmp.Or(c.rule.read("/etc/TZ", ofRule), c.zoneinfo.read("/etc/localtime", ofZoneinfo), time.UTC)
}

func ofZoneinfo(data []byte) *time.Location {
	zone, _ := time.LoadLocationFromTZData("Local", data) // nil if it is none
	return zone
}

// ofRule returns nil unless the text is a POSIX rule. A zoneinfo file ends with such a rule,
// for the times after its last transition (RFC 8536), so it is put in one that has none.
func ofRule(text []byte) *time.Location {
	block := append([]byte("TZif2"), make([]byte, 15+4*4)...) // no indicators, leap seconds or transitions
	block = binary.BigEndian.AppendUint32(block, 1)           // one type of time,
	block = binary.BigEndian.AppendUint32(block, 1)           // and one byte of names:
	block = append(block, make([]byte, 6+1)...)               // UTC, unnamed
	zone := ofZoneinfo(slices.Concat(block, block, []byte("\n"+strings.TrimSpace(string(text))+"\n")))
	if zone == nil {
		return nil
	}
	if name, _ := time.Now().In(zone).Zone(); name == "" {
		return nil
	}
	return zone
}
