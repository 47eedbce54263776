// Package history records what each link has carried, what delay its traffic met, and
// which devices used it. All is kept in rings of a fixed size. One goroutine reads the
// shapers once a second, and another writes the rings to the disk now and then, so that
// neither a tick nor a change of settings ever waits for a disk.
package history

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"aqmctl/internal/api"
	"aqmctl/internal/machine"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
)

const (
	// mostLinks bounds the memory where devices come and go under new names.
	mostLinks = 16
	// patience is how long a request or the daemon's exit waits for the disk.
	patience = 3 * time.Second
)

// Options are what the config file says.
type Options struct {
	Keeps settings.History
	// Folder has no Path if the history is to end with the process.
	Folder machine.StateDir
}

// OptionsOf reads them from a config.
func OptionsOf(file *settings.Config, usual machine.StateDir) Options {
	if file.HistoryDir != "" {
		usual = machine.StateDir{Path: file.HistoryDir}
	}
	return Options{Keeps: file.History, Folder: usual}
}

// A History is safe for concurrent use.
type History struct {
	log    *slog.Logger
	clocks func() moment
	hostAt func(netip.Addr) queue.Host

	recorder recorder
	disk     disk

	// mu is never held across a system call. It is taken after the recorder's.
	mu      sync.Mutex
	options Options
	links   map[string]*link
	// recording has the directions that have a shaper, by interface.
	recording map[string][len(sides)]bool
	// troubles say why a file could not be read or written, by its interface.
	troubles map[string]string
}

func newHistory(o Options, log *slog.Logger) *History {
	o.Keeps = cmp.Or(o.Keeps, settings.HistoryOn)
	return &History{
		log: log, clocks: readClocks, options: o,
		disk:  disk{writer: rand.Text(), known: map[string][]uint32{}},
		links: map[string]*link{}, recording: map[string][len(sides)]bool{}, troubles: map[string]string{},
	}
}

// Open does not wait for the disk. hostAt gives devices the names that they have now.
func Open(o Options, hostAt func(netip.Addr) queue.Host, log *slog.Logger) (*History, error) {
	h := newHistory(o, log)
	h.hostAt = hostAt
	if err := h.startRecorder(); err != nil {
		return nil, err
	}
	h.startDisk()
	return h, nil
}

// Configure reports whether the options are new. What is no longer to be kept is erased.
func (h *History) Configure(o Options) bool {
	o.Keeps = cmp.Or(o.Keeps, settings.HistoryOn)
	h.mu.Lock()
	was := h.options
	h.options = o
	h.forget()
	h.mu.Unlock()
	if o != was {
		h.recorder.wake()
		h.disk.wake()
	}
	return o != was
}

// forget drops what the options do not keep. The caller holds mu.
func (h *History) forget() {
	switch h.options.Keeps {
	case settings.HistoryOff:
		clear(h.links)
	case settings.HistoryLinks:
		for _, l := range h.links {
			clear(l.hosts.devices)
		}
	case settings.HistoryOn:
	}
}

// Close stores the history, but does not wait long for the disk.
func (h *History) Close() {
	h.recorder.stop()
	if !h.disk.stop() {
		h.log.Warn("the disk is too slow, so the last minutes of the history may be lost")
	}
}

// linkFor returns nil if there is no room. The caller holds mu.
func (h *History) linkFor(name string) *link {
	if h.links[name] == nil && h.options.Keeps != settings.HistoryOff && h.makeRoom() {
		h.links[name] = newLink()
	}
	return h.links[name]
}

// makeRoom gives up the interface that has not been shaped for longest, if need be.
func (h *History) makeRoom() bool {
	if len(h.links) < mostLinks {
		return true
	}
	oldest := ""
	for name, l := range h.links {
		if _, shaped := h.recording[name]; !shaped && (oldest == "" || l.lastUsed().Before(h.links[oldest].lastUsed())) {
			oldest = name
		}
	}
	delete(h.links, oldest)
	return oldest != ""
}

// Query answers from memory.
func (h *History) Query(ctx context.Context, req api.HistoryRequest) (api.History, error) {
	if req.Since = cmp.Or(req.Since, api.UsualHistory); req.Since < time.Second || req.Since > api.LongestHistory {
		return api.History{}, api.Invalidf("the history goes back from 1s to 31d, and not %v", req.Since)
	}
	h.disk.awaitFirstRead(ctx)
	answer := h.answer(req)
	slices.SortFunc(answer.Hosts, busiestFirst)
	for i := range answer.Hosts {
		h.rename(&answer.Hosts[i])
	}
	return answer, nil
}

func (h *History) answer(req api.HistoryRequest) api.History {
	now := h.clocks()
	h.mu.Lock()
	defer h.mu.Unlock()
	answer := api.History{Version: api.Version, Keeps: string(h.options.Keeps), Series: []api.Series{}, Hosts: []api.HostUsage{}}
	asked := func(name string) bool { return req.Interface == "" || name == req.Interface }
	for _, name := range slices.Sorted(maps.Keys(h.links)) {
		if asked(name) {
			h.describe(&answer, name, req, now)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(h.troubles)) {
		if asked(name) {
			answer.Warnings = append(answer.Warnings, h.troubles[name])
		}
	}
	for name := range h.recording {
		if asked(name) && h.links[name] == nil && len(h.links) == mostLinks {
			answer.Warnings = append(answer.Warnings, fmt.Sprintf("only %d interfaces have a history, and the others none", mostLinks))
			break
		}
	}
	return answer
}

func (h *History) describe(answer *api.History, name string, req api.HistoryRequest, now moment) {
	l := h.links[name]
	l.followClock(now)
	for side := range sides {
		if series, recorded := l.series(side, req, now.wall); recorded || h.recording[name][side] {
			series.Interface = name
			answer.Series = append(answer.Series, series)
		}
		if req.Hosts {
			for _, host := range l.hosts.usage(side, req, now.wall) {
				host.Interface = name
				answer.Hosts = append(answer.Hosts, host)
			}
		}
	}
}

func busiestFirst(a, b api.HostUsage) int {
	return cmp.Or(cmp.Compare(b.Bytes, a.Bytes), cmp.Compare(a.Interface, b.Interface), cmp.Compare(a.Direction, b.Direction),
		cmp.Compare(a.Host, b.Host), cmp.Compare(a.MAC, b.MAC))
}

// rename gives a device the name that it has now, unless it has left.
func (h *History) rename(u *api.HostUsage) {
	if address, err := netip.ParseAddr(u.Host); err == nil && h.hostAt != nil {
		if host := h.hostAt(address); host.MAC.String() == u.MAC {
			u.Name = host.Name
		}
	}
}

// Has reports whether anything is kept of an interface.
func (h *History) Has(name string) bool {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.links[name] != nil
}
