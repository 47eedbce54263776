// Package reconcile brings what is in the kernel in line with what is wanted, by
// a request, the config file or the journal. A Manager has a slot for each device.
// A change is planned, built and only then journalled as wanted; everything else
// (events, timers, adoption) ends in tend, which compares and mends.
package reconcile

import (
	"errors"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"aqmctl/internal/machine"
	"aqmctl/internal/queue"
	"aqmctl/internal/settings"
	"aqmctl/internal/shaper"
	"aqmctl/loader/attach"
	"aqmctl/userspace/config"
	"aqmctl/userspace/internal/journal"
	"aqmctl/userspace/internal/rates"
)

// Workers is how many devices are worked on at once.
const Workers = 4

// ErrClosed answers whatever comes after Close.
var ErrClosed = errors.New("the daemon is exiting; try again")

// Manager holds the attachments of one namespace. The daemon has one for its
// life. A command with no daemon to ask makes its own, without a loop, which
// can report, rehearse and detach.
type Manager struct {
	inode   uint64 // the namespace's
	dir     *machine.RunDir
	kernel  queue.Kernel
	journal journal.Journal
	batches machine.BatchSwitch
	log     *slog.Logger

	// Only in the daemon:
	loop   *shaper.Loop
	rates  *rates.Store
	file   atomic.Pointer[settings.Config] // nil if it follows no config file
	lookAt func(index int)                 // has a device tended soon

	// networksDue is set while a look at OpenWrt's networks is on its way.
	networksDue atomic.Bool
	// yielding holds the indexes of the devices with batch=auto.
	yielding sync.Map

	saving
	recording

	// Only in a command:
	absence string // why no controller ticks
	hung    bool   // a daemon runs, and does not answer

	mu       sync.Mutex // never held across a system call
	slots    map[int]*slot
	attached int // slots that are in the journal
	closed   bool
}

// ForDaemon returns a manager that runs controllers and follows file, unless that
// is nil. It saves to store. It calls lookAt, which must not block, for a device that
// Tend is due for.
func ForDaemon(ns *machine.Namespace, dir *machine.RunDir, store *config.Store, file *settings.Config, log *slog.Logger, lookAt func(index int)) (*Manager, error) {
	m, err := newManager(ns, dir)
	if err != nil {
		return nil, err
	}
	state, err := machine.FindStateDir()
	if err == nil {
		err = m.findHistory(ns)
	}
	if err == nil {
		m.loop, err = shaper.NewLoop(m.kernel)
	}
	if err != nil {
		m.Close()
		return nil, err
	}
	m.log, m.lookAt, m.rates = log, lookAt, rates.Open(state, log)
	m.loop.Rates = m.rates
	m.store = store
	m.adoptConfig(file)
	if err := m.openHistory(); err != nil {
		m.Close()
		return nil, err
	}
	return m, nil
}

// ForCommand returns a manager for a command that no daemon answers. absence says
// why none does, and hung is set if one runs all the same.
func ForCommand(ns *machine.Namespace, dir *machine.RunDir, absence string, hung bool) (*Manager, error) {
	m, err := newManager(ns, dir)
	if err != nil {
		return nil, err
	}
	m.absence, m.hung = absence, hung
	if m.store, err = config.ForCommand(ns); err != nil {
		m.Close()
		return nil, err
	}
	return m, nil
}

func newManager(ns *machine.Namespace, dir *machine.RunDir) (*Manager, error) {
	cookie, err := ns.Cookie()
	if err != nil {
		return nil, err
	}
	batches, err := machine.FindBatchSwitch(machine.NamespaceID{Inode: ns.Inode, Cookie: cookie})
	if err != nil {
		return nil, err
	}
	kernel, err := attach.Open(ns.Handle)
	if err != nil {
		return nil, err
	}
	return &Manager{
		inode: ns.Inode, dir: dir, kernel: kernel, batches: batches, slots: map[int]*slot{},
		journal: journal.Journal{Dir: dir.Journal(), Namespace: cookie},
		log:     slog.New(slog.DiscardHandler),
	}, nil
}

// KeepAcrossExec prepares for this process to execute its successor after Close.
func (m *Manager) KeepAcrossExec() { m.loop.KeepAcrossExec() }

// Close leaves the trees on their fallback, and the journal for the next daemon.
func (m *Manager) Close() {
	m.mu.Lock()
	m.closed = true
	slots := slices.Collect(maps.Values(m.slots))
	m.mu.Unlock()
	for _, s := range slots {
		s.mu.Lock()
		s.letGo()
		s.batches.Close()
		s.mu.Unlock()
	}
	if m.loop != nil {
		m.loop.Close()
		m.rates.Close()
		m.closeHistory()
	}
	_ = m.kernel.Close()
}

// Idle reports whether nothing is attached, or waited for.
func (m *Manager) Idle() bool {
	if m.followsAny() {
		return false
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.attached == 0
}

// each calls f for every index, a few at a time, and gathers what it returns.
func each[T any](indexes []int, f func(index int) T) []T {
	results := make([]T, len(indexes))
	var group errgroup.Group
	group.SetLimit(Workers)
	for i, index := range indexes {
		group.Go(func() error { results[i] = f(index); return nil })
	}
	_ = group.Wait()
	return results
}
