// Package reconcile brings what is in the kernel in line with what is wanted, by
// a request, the config file or the journal. A Manager has a slot for each device.
// A change is planned, built and only then journalled as wanted; everything else
// (events, timers, adoption) ends in tend, which compares and mends.
package reconcile

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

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

const (
	// lockTimeout is how long to wait for another process to finish with a device.
	lockTimeout = 3 * time.Second
	// Workers is how many devices are worked on at once.
	Workers = 4
)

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
	m.WatchNames(func(names settings.HostNames) { m.kernel.SetNames(names) })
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

// read calls f with a device's slot, which no other goroutine has meanwhile.
func (m *Manager) read(index int, f func(*slot) error) error {
	return m.hold(index, func(s *slot) error {
		s.load()
		return f(s)
	})
}

// write is read with the right to change the device, which excludes other
// processes too. With dryRun it is only read.
func (m *Manager) write(ctx context.Context, index int, dryRun bool, f func(*slot) error) error {
	if dryRun {
		return m.read(index, f)
	}
	return m.hold(index, func(s *slot) error {
		release, err := m.lock(ctx, index)
		if err != nil {
			return err
		}
		defer release()
		if m.loop == nil {
			s.loaded = false // a daemon may have written since this command looked
		}
		s.load()
		defer s.wakeWhenDue()
		defer s.claimBatches()
		return f(s)
	})
}

func (m *Manager) hold(index int, f func(*slot) error) error {
	m.mu.Lock()
	s := m.slots[index]
	if s == nil {
		s = newSlot(m, index)
		m.slots[index] = s
	}
	s.users++
	m.mu.Unlock()

	s.mu.Lock()
	defer s.mu.Unlock()
	defer m.putBack(s)
	m.mu.Lock()
	closed := m.closed
	m.mu.Unlock()
	if closed {
		return ErrClosed
	}
	return f(s)
}

// putBack publishes what may be asked of a slot without waiting for it, and
// forgets a slot that holds nothing.
func (m *Manager) putBack(s *slot) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if s.counted != s.journaled {
		if s.counted = s.journaled; s.counted {
			m.attached++
		} else {
			m.attached--
		}
	}
	s.lastName = s.entry.Interface
	if given := s.entry.Settings; given != nil {
		s.lastLabels = given.Labels
	} else if s.empty() {
		s.lastLabels = nil
	}
	if s.users--; s.users == 0 && s.vacant() {
		delete(m.slots, s.index)
	}
}

func (m *Manager) lock(ctx context.Context, index int) (release func(), err error) {
	wait := func() (func(), error) {
		ctx, cancel := context.WithTimeout(ctx, lockTimeout)
		defer cancel()
		return m.dir.Lock(ctx, index)
	}
	release, err = wait()
	held, isHeld := errors.AsType[*machine.HeldError](err)
	if pid, _ := m.dir.Daemon(); isHeld && m.hung && ctx.Err() == nil && pid > 0 && pid == held.PID {
		// It hung halfway through a change to this device. Nothing else can keep
		// it from finishing that change on top of ours.
		_ = syscall.Kill(pid, syscall.SIGKILL)
		release, err = wait()
		_, isHeld = errors.AsType[*machine.HeldError](err)
	}
	switch {
	case isHeld:
		return nil, fmt.Errorf("%w on the device; let it finish, or end it", err)
	case err != nil && m.loop == nil:
		return func() {}, nil // detach has to work on a full or read-only /run
	}
	return release, err
}

// known lists the devices that have a slot, or given a name those last seen
// with it.
func (m *Manager) known(name string) []int {
	m.mu.Lock()
	defer m.mu.Unlock()
	var indexes []int
	for index, s := range m.slots {
		if name == "" || s.lastName == name {
			indexes = append(indexes, index)
		}
	}
	return indexes
}

func (m *Manager) has(index int) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.slots[index] != nil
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
