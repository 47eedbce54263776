package reconcile

import (
	"context"
	"errors"
	"fmt"
	"syscall"
	"time"

	"aqmctl/internal/machine"
)

// lockTimeout is how long to wait for another process to finish with a device.
const lockTimeout = 3 * time.Second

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
